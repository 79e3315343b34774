"""The nodes that record, replay and display a flight."""
