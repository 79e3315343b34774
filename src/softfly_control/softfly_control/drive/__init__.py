"""From amplitudes to the amplifiers."""
