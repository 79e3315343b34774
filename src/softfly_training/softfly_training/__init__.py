"""From bags to a policy; evaluation and identification."""
