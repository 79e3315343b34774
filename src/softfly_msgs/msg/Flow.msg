# A reading of an optical-flow sensor that looks along its own -z, with x forward and y to the left.
# At a distance d from the floor, the angles are (vx / d - wy, vy / d + wx) times the period.
std_msgs/Header header   # the stamp is the period's end
float64[2] angles_rad    # NaN while the sensor is blind
float64 period_s         # over which the angles were summed
