"""The agile profile's planner and expert, on the full rigid-body model."""
