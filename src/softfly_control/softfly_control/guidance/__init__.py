"""From a command or a path to a reference that can be flown."""
