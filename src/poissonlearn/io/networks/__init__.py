"""Networks in files: edge lists, matrices, and the formats of graph libraries."""

from poissonlearn.io.networks.files import is_network_file, read_network
from poissonlearn.io.networks.network import NODE, Network

__all__ = ["NODE", "Network", "is_network_file", "read_network"]
