# The simulator's clock in lockstep. The next one follows when this one's voltages are back.
float64 time_s
uint64 frames   # poses and readings published so far; the estimator waits until it has them all
