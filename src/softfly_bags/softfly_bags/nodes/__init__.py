"""The nodes that record and play a bag."""
