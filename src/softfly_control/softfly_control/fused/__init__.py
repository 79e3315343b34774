"""The four stages as one compiled loop, with its queues to Python."""
