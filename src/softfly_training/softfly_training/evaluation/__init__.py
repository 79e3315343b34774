"""Seeded Monte-Carlo studies of controllers in the simulator."""
