# A snapshot of the flight stack at display rate.
State state
Voltages voltages
uint32 ticks             # these three count from the start of the node
uint32 saturated_ticks
uint32 fallback_ticks
uint32 trajectory_id
