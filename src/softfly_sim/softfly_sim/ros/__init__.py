"""The sim node's two ways of keeping time."""
