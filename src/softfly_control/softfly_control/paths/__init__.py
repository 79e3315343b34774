"""Paths, built-in tasks and references, and the files that they are read from."""
