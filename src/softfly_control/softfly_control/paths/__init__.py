"""From tasks, files and commands to the reference that is flown."""
