# How well the node that paces the loop keeps its wall-clock deadlines. Counts are from its start.
float64 time_s
float64 worst_latency_s   # deadline to voltages, over the last reporting period
uint32 deadlines
uint32 missed_deadlines   # those with no voltages out before the next one
