"""Label a whole data set from one to five labelled examples per class."""

import lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
