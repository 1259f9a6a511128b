"""The encoder for photographs, which runs a small ImageNet network without torch.

weights.py reads the network's weights from their package, network.py builds it for ONNX Runtime,
and encoder.py feeds it.
"""
