"""Checks and timing of mocap frames, before the filter sees them."""
