"""What nodes are made of: processes, parameters, clocks, topics and diagnostics."""
