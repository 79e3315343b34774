"""Filling the flight stack's record from a robot, a profile and a policy."""

import math

import numpy as np

from softfly_control.capacity import MAX_WIDTH
from softfly_control.kernels.estimator.fusion import Estimator
from softfly_control.kernels.filter.gate import AXES
from softfly_control.kernels.filter.kalman import Axis
from softfly_control.kernels.outer.agile.agile_loop import MUCH_LIFT
from softfly_control.kernels.outer.network import LANES
from softfly_control.kernels.outer.state import Agile, OuterLoop
from softfly_control.kernels.output.inner_loop import InnerLoop, observer_gains
from softfly_control.kernels.output.supervisor import Supervisor
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.kernels.stages import StackRecord
from softfly_control.linear.design import make_design
from softfly_control.linear.limits import fill_corridor, fill_filter
from softfly_control.navigation import fill_navigator
from softfly_control.outer_loops import AgileLoop, outer_loop_of
from softfly_control.paths.reference_rows import Reference
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.self_tuning import cancelled_drag_n_m_s, fill_markers, fill_tuner
from softfly_control.trajectory import MAX_HOP_WEIGHTS
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot

_CACHE_LINE = 64  # bytes; the net's weights begin on one
_LEAST_LIFT_WEIGHTS = 1.05  # A robot with less cannot fly the take-off's climb, even in still air.
_BORNE_SHARE = 0.75  # of the most weight that the controller can put on a surface


def fill_model(model: Model, robot: Robot) -> None:
    gains = np.array(robot.lift_gain_n_v)
    model.mass_kg = robot.mass_kg
    model.inertia_kg_m2[:] = robot.inertia_kg_m2
    model.inverse_inertia[:] = 1.0 / np.array(robot.inertia_kg_m2)
    model.arm_x_m = robot.arm_x_m
    model.arm_y_m = robot.arm_y_m
    model.linear_drag_n_s_m = robot.linear_drag_n_s_m
    model.rotational_drags_n_m_s[:] = robot.rotational_drags_n_m_s
    model.sideslip_n_s[:] = robot.sideslip_n_s
    model.lift_gain_n_v[:] = gains
    model.lift_at_zero_n[:] = robot.lift_offset_n - gains * robot.trim_v
    model.voltage_ceiling_v = robot.voltage_ceiling_v
    for module, (volts, newtons) in enumerate(robot.lift_curves() if robot.lift_tables else ()):
        model.table_points[module] = len(volts)
        model.table_v[module, : len(volts)], model.table_n[module, : len(volts)] = volts, newtons


class Stack:
    """The record that the kernels work on, as the one-element `array` that they take.

    Until it is given a policy or the expert's gain, the outer loop has no law: that is enough
    for the nodes of the other three stages.
    """

    def __init__(self, robot: Robot, profile: Profile) -> None:
        self.robot, self.profile, self.outer_loop = robot, profile, outer_loop_of(profile)
        self._modelled = robot  # whose drag the outer loop expects
        memory = np.zeros(StackRecord.dtype.itemsize + _CACHE_LINE, np.uint8)
        start = -memory.ctypes.data % _CACHE_LINE
        aligned = memory[start : start + StackRecord.dtype.itemsize]
        self.record = StackRecord(aligned.view(StackRecord.dtype))
        self.rows = self.outer_loop.flown_rows(np.zeros((1, 6)), robot)
        fill_model(self.record.model, robot)
        self.record.model.torque_follows_thrust = profile.estimator.torque_follows_thrust
        self._fill_agile(self.record.outer.agile)
        self._fill_estimator(self.record.estimator)
        fill_tuner(self.record.estimator.tuner, robot, profile)
        self.record.tuning = self.record.estimator.tuner.tuning
        self._fill_outer(self.record.outer)
        self._fill_inner(self.record.inner)
        self._fill_supervisor(self.record.supervisor)

    @property
    def array(self) -> np.ndarray:
        return self.record.array

    def use_policy(self, policy: Policy) -> None:
        outer, trained = self.record.outer, policy.trained_for
        network = outer.network
        sizes = [-(-weights.shape[1] // LANES) * LANES for weights in policy.weights] + [4]
        start = 0
        for layer, (weights, biases) in enumerate(zip(policy.weights, policy.biases, strict=True)):
            padded = np.zeros((sizes[layer + 1], sizes[layer]), np.float32)
            padded[: weights.shape[0], : weights.shape[1]] = weights
            network.weights[start : start + padded.size] = padded.ravel()
            network.biases[layer] = np.pad(biases, (0, MAX_WIDTH - len(biases)))
            start += padded.size
        network.sizes[: len(sizes)], network.layers = sizes, len(policy.weights)
        network.output_limit[:] = policy.output_limit
        gain = np.reshape(trained.gain, (3, -1))
        outer.gain[:] = gain
        outer.error_range[:] = trained.error_range
        outer.follows_plan = False
        heavier = self.robot.mass_kg / trained.robot.mass_kg
        expected_n_s_m = heavier * trained.robot.linear_drag_n_s_m
        outer.missing_drag_n_s_m = expected_n_s_m - self.robot.linear_drag_n_s_m
        self._modelled = trained.robot
        if self.profile.constrained or trained.profile.constrained:
            self._use_limits()
            outer.corridor.confines = True

    def use_plans(self, gain: np.ndarray) -> None:
        """Make the outer loop follow the expert's plans with this ancillary gain."""
        self.record.outer.gain[:] = gain
        self.record.outer.follows_plan = True
        if self.profile.constrained:
            self._use_limits()
            self.record.outer.corridor.confines = True

    def use_own_law(self) -> None:
        """Put a user's law in the policy's place. It always flies behind the safety filter."""
        self._use_limits()
        self.record.outer.own.flies = True

    def _use_limits(self) -> None:
        outer, design = self.record.outer, make_design(self._modelled, self.profile)
        fill_corridor(outer.corridor, self.robot, self.profile, design)
        fill_filter(outer.safety, self.robot, self.profile, design)

    def load(self, reference: Reference) -> None:
        """Fly this reference from the next tick on."""
        self.take(reference, self.checked_rows(reference))

    def checked_rows(self, reference: Reference) -> np.ndarray:
        """Return its rows as the outer loop reads them. This changes nothing, and may be slow."""
        outer, rows = self.record.outer, reference.rows
        if reference.period_s != outer.period_s:
            raise InputError(
                f"the reference has a row every {reference.period_s:g} s, but this profile's "
                f"expert.period_s is {outer.period_s:g}"
            )
        if not rows.size or not np.isfinite(rows).all() or not math.isfinite(reference.start_s):
            raise InputError("the reference is empty, or holds NaN or infinity")
        if not 0.0 <= reference.hop_weights <= MAX_HOP_WEIGHTS:
            raise InputError(f"a hop's thrust must be 0 to {MAX_HOP_WEIGHTS:g} weights")
        if reference.hop_weights and not reference.arm:
            raise InputError("a hop starts on the floor; land first")
        return self.outer_loop.flown_rows(np.array(rows, dtype=np.float64), self.robot)

    def take(self, reference: Reference, flown_rows: np.ndarray) -> None:
        """As `load`, for a reference whose rows are ready for the outer loop."""
        outer, self.rows = self.record.outer, flown_rows
        outer.reference_start_s = reference.start_s
        outer.trajectory_id = reference.id
        outer.arm = reference.arm
        outer.hop_weights = reference.hop_weights

    def _fill_agile(self, agile: Agile) -> None:
        profile, settings = self.profile, self.profile.aerobatics
        agile.enabled = isinstance(self.outer_loop, AgileLoop)
        agile.stray_m, agile.turn_s = settings.stray_m, -math.inf
        agile.error_caps[:], agile.fallback_gains[:] = settings.error_caps, settings.fallback_gains
        agile.leap_m = settings.leap_m
        agile.damping_per_s[:] = profile.attitude.damping_per_s
        agile.near_tilt_cos = math.cos(math.radians(profile.safety.tipped_deg))
        agile.much_thrust_m_s2 = MUCH_LIFT * self.robot.top_lifts_n.sum() / self.robot.mass_kg

    def _fill_estimator(self, estimator: Estimator) -> None:
        tuning, safety, robot = self.profile.estimator, self.profile.safety, self.robot
        for i in range(AXES):
            axis = Axis(estimator.filter.axes[i : i + 1])
            if i < 3:
                axis.measurement_variance = tuning.position_noise_m**2
                axis.acceleration_density = tuning.acceleration_noise[i // 2] ** 2
                axis.drift_density = tuning.force_drift[i // 2] ** 2
                axis.initial_bias_variance = tuning.initial_force_m_s2**2
            else:
                axis.measurement_variance = tuning.attitude_noise_rad**2
                axis.acceleration_density = tuning.angular_acceleration_noise**2
                axis.drift_density = tuning.torque_drift**2
                axis.initial_bias_variance = tuning.initial_torque_rad_s2**2
        gate = estimator.gate
        gate.threshold, estimator.lift_off_m = tuning.innovation_gate, tuning.lift_off_m
        gate.least_variances[:] = (tuning.position_noise_m**2, tuning.attitude_noise_rad**2)
        gate.variances[:] = gate.least_variances
        gate.jump_m, gate.jump_rad = safety.jump_m, math.radians(safety.jump_deg)
        gate.lasting_change_s = safety.lasting_change_s
        estimator.timing.slack_s = self.profile.tick_ns / 1e9
        estimator.screen.last_time_s = estimator.calibration.time_s = -math.inf
        fill_markers(estimator.markers, robot)
        fill_navigator(estimator.navigator, robot, self.profile)
        lead_s = robot.actuator_delay_s if tuning.predict_over_delay else -robot.mocap_latency_s
        estimator.latency_s = robot.mocap_latency_s
        estimator.lead_s, estimator.predicts = lead_s, tuning.predict_over_delay
        estimator.checks.frame_s = estimator.checks.tick_s = math.nan
        estimator.accepted_s = estimator.framed_s = -math.inf
        estimator.tick_s = -math.inf
        estimator.history.delay_s = robot.actuator_delay_s
        estimator.filter.body.orientation_xyzw[3] = 1.0

    def _fill_outer(self, outer: OuterLoop) -> None:
        expert, limits, guidance = self.profile.expert, self.profile.limits, self.profile.guidance
        outer.horizon = expert.horizon
        outer.period_s = expert.period_s
        outer.attitude_gain = expert.attitude_gain
        outer.max_tilt_rad = limits.tilt_rad
        outer.max_tilt_rate_rad_s = limits.tilt_rate_rad_s
        outer.max_thrust_change_m_s2 = limits.thrust_change_weights * GRAVITY_M_S2
        outer.max_speed_m_s = guidance.max_speed_m_s
        tuning = self.profile.self_tuning
        outer.probe_m_s2 = tuning.probe_m_s2 if tuning.enabled else 0.0
        outer.oscillation.enabled = tuning.enabled
        outer.oscillation.thresholds_rad_s[:] = tuning.oscillation_rad_s
        outer.cancel_force = self.profile.cancel_force
        outer.landing.speed_m_s = guidance.landing_speed_m_s

    def _fill_inner(self, inner: InnerLoop) -> None:
        attitude, observer = self.profile.attitude, self.profile.torque_observer
        inertia = np.array(self.robot.inertia_kg_m2)
        rate_gain, torque_gain = observer_gains(
            observer.rate_noise, observer.angular_acceleration_noise, observer.torque_drift
        )
        inner.stiffness_nm[:] = inertia * (*attitude.stiffness_per_s2, 0.0)
        inner.damping_nm_s[:] = inertia * (*attitude.damping_per_s, 0.0)
        tuning = self.profile.self_tuning
        inner.soft_start_s = tuning.caution_s if tuning.enabled else 0.0
        inner.cancels_air_torque = self.outer_loop.identifies_airframe
        inner.rate_gain_per_s = rate_gain
        inner.torque_gain_per_s2 = torque_gain if observer.enabled else 0.0

    def _fill_supervisor(self, supervisor: Supervisor) -> None:
        safety = self.profile.safety
        for name in supervisor.dtype.names or ():
            if hasattr(safety, name):
                setattr(supervisor, name, getattr(safety, name))
        supervisor.cancelled_drag_n_m_s = cancelled_drag_n_m_s(self.robot, self.profile)
        relief_n = self.profile.limits.thrust_change_weights * self.robot.weight_n
        supervisor.contact.bearing_n = _BORNE_SHARE * relief_n
        supervisor.flip_height_m = self.profile.aerobatics.flip_height_m
        supervisor.flip_lift_weights = self.profile.aerobatics.flip_lift_weights
        supervisor.tipped_cos_tilt = math.cos(math.radians(safety.tipped_deg))
        supervisor.landing_speed_m_s = self.profile.guidance.landing_speed_m_s
        supervisor.tick_s, commander = self.profile.tick_ns / 1e9, supervisor.commander
        commander.fresh_pose_s, commander.watchdog_s = safety.fresh_pose_s, safety.watchdog_s
        commander.arm_cos_tilt = math.cos(math.radians(safety.arm_tilt_deg))
        commander.can_lift = (
            4 * min(self.robot.top_lifts_n) >= _LEAST_LIFT_WEIGHTS * self.robot.weight_n
        )
        commander.stream_s = commander.call_off_until_s = -math.inf
