"""Launch files, recording, replay, reports and the softfly command."""
