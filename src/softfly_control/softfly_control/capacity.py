"""The largest net that the flight kernel has room for."""

MAX_HORIZON = 100
LIMIT_ROWS = 2
"""After the horizon's rows, a net may see the lowest and the highest position and velocity."""
MAX_WIDTH = 128
MAX_LAYERS = 33
"""The output layer is one of them."""
