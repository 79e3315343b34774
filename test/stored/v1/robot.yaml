format_version: 1
name: softfly
mass_kg: 7.2e-4
inertia_kg_m2: [1.152e-7, 3.51e-7, 3.84e-7]
arm_x_m: 0.022
arm_y_m: 0.012
linear_drag_n_s_m: 3.5e-3
rotational_drag_n_m_s: 7.0e-7
lift_gain_n_v: [7.84e-6, 7.84e-6, 7.84e-6, 7.84e-6]
lift_offset_n: -1.078e-2
trim_v: [0.0, 0.0, 0.0, 0.0]
voltage_ceiling_v: 1800.0
actuator_delay_s: 0.015
flapping_hz: [400.0, 400.0, 400.0, 400.0]
drive_rate_hz: 10000.0
amplifier_gain: 200.0
mocap_rate_hz: 400.0
mocap_latency_s: 0.004
