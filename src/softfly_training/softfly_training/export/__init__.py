"""A policy as C99, with test vectors, and the check of both on two processors."""
