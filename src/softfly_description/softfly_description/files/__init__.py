"""The file readers and writers that all packages share."""
