"""Whether a path keeps within what the actuators can give."""
