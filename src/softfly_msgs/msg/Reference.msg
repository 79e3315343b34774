# A whole reference trajectory in the world frame. Its last point is held.
uint32 id
float64 start_s    # time of the first row, on the controller's clock
float64 period_s   # between rows
bool arm           # it starts on the floor and asks for a take-off
float64 hop_weights  # if not 0, one open-loop pulse of this thrust over weight replaces the rows
string shaped      # how it was changed to be flyable; empty if it was not
float64[] rows     # x, y, z in m and vx, vy, vz in m/s, row after row
