"""The HTML report of one flight."""
