# The rig of the paper's authors. The facts are from their public repository,
# nemoyhhsiao/SoftFly_4wings_SLDRT at 9ef3359 (controller14.slx and function/make_model.m).
# Both byte orders are inferred from the settings of their Simulink blocks. It has not been tried.
format_version: 1

poses:
  port: 18000                   # where to listen on loopback, unless pose_address says otherwise
  byte_order: big
  body: [int32 x, int32 y, int32 z, int32 rx, int32 ry, int32 rz]
  bodies: 2                     # one after the other; the first flies, unless `body` is 2
  position_unit: mm
  position_scale: 1.0e+5        # a field holds this many times its value
  attitude: intrinsic_xyz       # turned by rx about x, then ry about the new y, then rz about the new z
  angle_unit: rad
  attitude_scale: 1.0e+5
  reach_m: 5.0                  # our own choice: a position further out on any axis is no pose
  zeros_mean_lost: true         # a body whose six numbers are all zero has not been seen

drive:
  content: waveform             # samples in volts at the amplifier's input
  rate_hz: 10000
  byte_order: little
  fields: [uint16 module_1, uint16 module_2, uint16 module_3, uint16 module_4]
  counts_per_volt: 409.5
  zero_count: 0                 # the count that gives 0 V
  highest_count: 4095           # 10 V

not_inherited:                  # These suit only their hardware, so `base: mit` leaves them out.
  drive:
    gains: [0.9739, 0.9947, 0.9769, 0.9910]  # on each signal, presumably to even out the amplifiers
    digital_bit: 12             # of module_1's field, which is a digital output
    digital_on_s: 2.0           # for which that is set, from the drive's first packet on
