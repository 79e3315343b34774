"""The compiled loops that keep time on the wall clock, free of Python and of DDS."""
