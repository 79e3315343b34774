"""The outer loop for fast paths and flips."""
