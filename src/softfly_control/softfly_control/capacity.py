"""The largest net that the flight kernel has room for."""

MAX_HORIZON = 100
MAX_WIDTH = 128
MAX_LAYERS = 33
"""The output layer is one of them."""
