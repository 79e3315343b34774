# Consecutive samples of the four flapping signals, at the amplifiers' inputs.
uint64 first_sample   # counts from the start of the node
float64 rate_hz
float64[] samples_v   # modules 1 to 4, sample after sample
