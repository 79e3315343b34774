"""Users' controllers, each in a process of its own."""
