"""The simulated onboard sensors, and flight by them."""

import math
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from scipy import signal, stats
from scipy.spatial.transform import Rotation

from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.records import Cause, Sensor, Source
from softfly_description.errors import InputError
from softfly_sim import Agent, Simulator
from softfly_sim.direct import Controller, fly
from softfly_sim.world import Fault, Flow, Imu, RangeFinder, World

ONBOARD, BOTH = World.load("onboard"), World.load("onboard_mocap")
CIRCLE, RAMP = Trajectory.load("circle"), Trajectory.load("ramp")


def changed(world, sensor, **keys):
    return replace(world, **{sensor: replace(getattr(world, sensor), **keys)})


def shaken(share):
    return changed(ONBOARD, "imu", vibration=replace(ONBOARD.imu.vibration, share=share))


def at(truth, name, times_s):
    return np.column_stack([np.interp(times_s, truth["time_s"], each) for each in truth[name].T])


def of(log, sensor):
    return log.readings[log.readings["sensor"] == sensor]


def run(simulator, pilot, seconds, **spoil):
    """Each of `spoil` changes a sensor's arguments, or drops them."""
    for _ in range(round(2000 * seconds)):
        simulator.step(pilot.step(simulator.time_s), landing=pilot.mode == "landing")
        for name, readings in simulator.readings._asdict().items():
            for reading in readings:
                if reading := spoil[name](*reading) if name in spoil else reading:
                    getattr(pilot, f"observe_{name}")(*reading)


@pytest.fixture(scope="module")
def circles(shipped):
    return [fly(CIRCLE, shipped, ONBOARD, seed, trace=True) for seed in range(24)]


def test_perfect_sensors_read_what_the_truth_gives(shipped):
    sensors = {"imu": Imu(bandwidth_hz=1e5), "range": RangeFinder(), "flow": Flow()}
    log = fly(CIRCLE, shipped, replace(World.load("lab"), **sensors), 1, trace=True).log
    truth = log.truth
    imu, ranges, flows = (
        each[(each["time_s"] > 1.5) & (each["time_s"] < 7)] for each in (of(log, s) for s in Sensor)
    )

    def body(times_s):
        turn = Rotation.from_quat(at(truth, "orientation_xyzw", times_s))
        distance_m = (at(truth, "position_m", times_s)[:, 2] + 0.01) / turn.apply([0, 0, 1])[:, 2]
        return turn.inv(), distance_m, at(truth, "angular_velocity_rad_s", times_s)

    to_body, _, rates = body(times_s := imu["time_s"] - 0.00125)
    pushes = (
        at(truth, "velocity_m_s", times_s + 1e-3) - at(truth, "velocity_m_s", times_s - 1e-3)
    ) / 2e-3
    assert np.std(imu["values"][:, :3] - rates) < 0.02 * np.std(rates)
    assert np.std(imu["values"][:, 3:] - to_body.apply(pushes + np.array([0, 0, 9.81]))) < 0.03
    assert ranges["values"][:, 0] == pytest.approx(body(ranges["time_s"] - 0.015)[1], abs=2e-6)

    def flow(times_s):
        to_body, distance_m, rates = body(times_s)
        moving = to_body.apply(at(truth, "velocity_m_s", times_s))[:, :2] / distance_m[:, None]
        return moving + rates[:, 1::-1] * (-1, 1)

    angles = 0.001 * sum(flow(flows["time_s"] - 0.0105 - 0.001 * each) for each in range(10))
    assert np.std(flows["values"][:, :2] - angles) < 0.01 * np.std(angles)
    assert at(truth, "position_m", of(log, Sensor.FLOW)["time_s"][:1] - 0.02)[
        0, 2
    ] == pytest.approx(0.07, abs=0.003)


def test_the_vibration_is_clipped_and_then_filtered():
    def on_the_floor(share):
        shaking = replace(ONBOARD.imu.vibration, share=share, z_m=(0.0, 1.6e-5))
        simulator, forces = Simulator(world=World(imu=Imu(vibration=shaking))), []
        for _ in range(1000):
            simulator.step([500.0] * 4)
            forces += [force[2] for _, _, force in simulator.readings.imu]
        return np.array(forces[-200:])

    peak, beat = 1.6e-5 * (2 * math.pi * 800) ** 2, 2 * math.pi * 800
    gain = abs(signal.freqs(*signal.butter(2, 2 * math.pi * 250, analog=True), [beat])[1][0])
    gentle, hard = on_the_floor(0.2), on_the_floor(1.0)
    assert (gentle.mean(), gentle.std()) == pytest.approx(
        (9.81, 0.2 * peak * gain / 2**0.5), rel=0.02
    )
    clipped = np.clip(9.81 + peak * np.sin(np.linspace(0, 2 * math.pi, 9999)), -157, 157)
    assert hard.mean() == pytest.approx(clipped.mean(), abs=1.5) and abs(hard).max() < 40


def test_the_flows_noise_is_students_t_and_a_share_is_lost():
    flow = Flow(rate_hz=1000, min_distance_m=0.0, noise_rad=0.002, lost_share=0.1)
    simulator, angles = Simulator(world=World(flow=flow), rate_hz=1000), []
    for _ in range(3000):
        simulator.step([0.0] * 4)
        angles += [each for _, each, _ in simulator.readings.flow]
    assert len(angles) == pytest.approx(2700, abs=70)
    assert stats.kstest(np.ravel(angles) / 0.002, stats.t(2.5).cdf).statistic < 0.03


def test_it_flies_the_circle_from_12_cm_with_no_frame(circles):
    assert not any(len(each.log.frames) for each in circles)
    assert sum(each.score.succeeded for each in circles) >= 21
    lateral_cm, _, height_cm = np.mean([each.score.summary_cm for each in circles], axis=0)
    assert lateral_cm < 2.0 and height_cm < 0.4
    heights_m = circles[0].log.references[0].rows[:51, 2]
    assert (
        heights_m[-1] == pytest.approx(0.12, abs=0.002) and np.diff(heights_m)[5:40].min() > 0.001
    )


def test_the_covariance_matches_the_true_errors(circles):
    ratios = []
    for log in (each.log for each in circles):
        told = log.navigations[log.navigations["time_s"] > 0.3]
        true = {
            name: at(log.truth, name, told["estimate_s"])
            for name in ("position_m", "velocity_m_s", "orientation_xyzw")
        }
        turn = (
            Rotation.from_quat(true["orientation_xyzw"])
            * Rotation.from_quat(told["orientation_xyzw"]).inv()
        )
        # The IMU's vertical velocity holds the vibration, which the truth lacks.
        ratios.append(
            np.hstack(
                [
                    (true["position_m"] - told["position_m"]) / told["position_deviation_m"],
                    (
                        (true["velocity_m_s"] - told["velocity_m_s"])
                        / told["velocity_deviation_m_s"]
                    )[:, :2],
                    turn.as_rotvec() / told["attitude_deviation_rad"],
                ]
            )
        )
    assert np.sqrt(np.mean(np.square(np.vstack(ratios)), axis=0)) == pytest.approx(1.0, abs=0.4)


def test_sensors_that_are_mounted_as_the_robot_file_says_fly_as_well(shipped, circles):
    robot = changed(shipped.robot, "imu", rpy_deg=(180, 0, 90), position_m=(0.005, -0.003, 0.004))
    robot = changed(robot, "flow", rpy_deg=(0, 0, -135), position_m=(-0.006, 0.002, -0.003))
    robot = changed(robot, "range", rpy_deg=(0, 10, 0), position_m=(0.01, 0, -0.004))
    scores = [fly(CIRCLE, replace(shipped, robot=robot), ONBOARD, seed).score for seed in range(12)]
    lateral_cm, _, height_cm = np.mean([each.summary_cm for each in scores], axis=0)
    assert sum(each.succeeded for each in scores) >= 10 and lateral_cm < 2.0 and height_cm < 0.4


def test_it_flies_through_a_blackout_and_takes_the_frames_back_without_a_jump(shipped):
    world, steps_m = replace(BOTH, faults=(Fault("dropout", 3.0, 2.0),)), []
    for seed in range(6):
        flight = fly(CIRCLE, shipped, world, seed, trace=True)
        told, states = flight.log.navigations, flight.log.wrenches["state"]
        alone_s = told["time_s"][(told["source"] == Source.ONBOARD) & (told["time_s"] > 0.1)]
        assert alone_s[[0, -1]] == pytest.approx([3.1, 5.1], abs=0.04)
        assert flight.score.succeeded and max(flight.score.max_error_cm) < 4.0
        steps_m.append(abs(np.diff(states["position_m"][states["time_s"] > 3.0], axis=0)).max())
        last = flight.log.truth[-200:]
        assert last["position_m"] == pytest.approx(flight.log.wanted_m(last), abs=0.004)
    assert max(steps_m) < 0.002


def test_beside_a_mocap_no_fault_of_the_sensors_ends_a_flight(shipped):
    faults = [Fault(kind, 1.2, 9.0) for kind in ("imu_vibration", "range_frozen", "flow_dropout")]
    world = replace(BOTH, faults=(*faults, Fault("imu_dropout", 2.0, 9.0)))
    score = fly(RAMP, shipped, world).score
    assert score.succeeded and score.summary_cm[0] < 0.3


@pytest.mark.parametrize(
    ("world", "cause"),
    [
        (
            replace(ONBOARD, faults=(Fault("imu_vibration", 1.5, 20.0, factor=10.0),)),
            Cause.CLIPPING,
        ),
        (replace(ONBOARD, faults=(Fault("range_frozen", 1.5, 20.0),)), Cause.RANGE_LOST),
        (replace(ONBOARD, faults=(Fault("range_dropout", 1.5, 20.0),)), Cause.RANGE_LOST),
        (replace(ONBOARD, faults=(Fault("flow_frozen", 1.0, 20.0),)), Cause.FLOW_LOST),
        (replace(ONBOARD, flow=None), Cause.FLOW_LOST),
        (changed(ONBOARD, "flow", rpy_deg=(0, 0, 90)), Cause.FLOW_WRONG),
        (changed(ONBOARD, "flow", rpy_deg=(0, 0, 180)), Cause.FLOW_WRONG),
    ],
)
def test_a_robot_that_is_lost_lands_with_the_cause(shipped, world, cause):
    flights = [fly(CIRCLE, shipped, world, seed) for seed in range(8)]
    assert sum(each.ending.first_cause == cause for each in flights) >= 7
    assert sum(each.score.outcome == "landed" for each in flights) >= 5


def test_it_lands_once_its_position_is_too_uncertain(shipped):
    safety = replace(shipped.profile.safety, position_deviation_m=0.012)
    flight = fly(
        CIRCLE,
        replace(shipped, profile=replace(shipped.profile, safety=safety)),
        ONBOARD,
        trace=True,
    )
    told = flight.log.navigations
    passed_s = told["time_s"][told["position_deviation_m"].max(axis=1) > 0.012][0]
    assert flight.ending.first_cause == Cause.UNCERTAIN
    assert flight.ending.left_flying_s == pytest.approx(passed_s, abs=0.001)


def test_a_clipping_accelerometer_or_a_dead_imu_cuts_the_power(shipped):
    flight = fly(CIRCLE, shipped, shaken(1.0))
    assert (
        flight.ending.cause == Cause.CLIPPING and flight.log.truth["position_m"][:, 2].max() < 0.01
    )
    ending = fly(CIRCLE, shipped, replace(ONBOARD, faults=(Fault("imu_frozen", 1.5, 9.0),))).ending
    assert ending.cause == Cause.IMU_LOST and ending.last_powered_s < 1.9


def test_a_book_on_the_floor_does_not_move_the_robot(shipped):
    world = replace(ONBOARD, faults=(Fault("range_jump", 1.5, 1.0),))
    score = fly(Trajectory.load("ramp"), shipped, world).score
    assert score.succeeded and score.max_error_cm[2] < 1.0


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ({"imu": lambda *_: None}, Cause.NO_IMU),
        ({"imu": lambda t, w, f: (1e3 * t, w, f)}, Cause.NO_IMU),
        ({"imu": lambda t, w, f: (t, w, f / 9.81)}, Cause.IMU_UNITS),
        ({"imu": lambda t, w, f: (t, np.degrees(w), f)}, Cause.IMU_MOVING),
        ({"imu": lambda t, w, f: (t, (0.001, 0.002, 0.003), f)}, Cause.IMU_STUCK),
        ({"imu": lambda t, w, f: (t, 0 * w, f)}, Cause.IMU_STUCK),
        ({"imu": lambda t, w, f: (t, 0 * w, 0 * f)}, Cause.IMU_STUCK),
        ({"imu": lambda t, w, f: (t, w * (1, -1, -1), f * (1, -1, -1))}, Cause.IMU_NOT_LEVEL),
        ({"range": lambda *_: None}, Cause.NO_RANGE),
        ({"range": lambda t, m: (t, 1e3 * m)}, Cause.RANGE_WRONG),
        ({"range": lambda t, m: (t, math.inf)}, Cause.RANGE_WRONG),
        ({"range": lambda t, m: (t, m if t < 0.3 else math.nan)}, Cause.RANGE_WRONG),
        ({"range": lambda t, m: (t, m if round(100 * t) % 5 else math.nan)}, None),
        ({"range": lambda t, m: (t, 0.013)}, Cause.RANGE_STUCK),
        ({"range": lambda t, m: (t, -math.inf)}, None),
        (
            {"imu": lambda t, w, f: (t, (0, 0, 0), (0, 0, 9.81)), "range": lambda t, m: (t, 0.01)},
            None,
        ),
    ],
)
def test_the_pre_arm_checks_name_what_is_wrong_with_a_sensor(spoil, cause):
    simulator, pilot = Simulator(world="onboard"), Autopilot()
    run(simulator, pilot, 0.6, **spoil)
    assert pilot.follow(RAMP, simulator.time_s) == (cause is None)
    assert pilot.refusal == (cause.text if cause else "")


def test_a_flow_sensor_that_reports_when_blind_is_missed_on_the_floor(robot):
    robot = changed(robot, "flow", reports_when_blind=True)
    for spoil, refusal in (({}, ""), ({"flow": lambda *_: None}, Cause.NO_FLOW.text)):
        simulator, pilot = Simulator(robot, "onboard"), Autopilot(robot=robot)
        run(simulator, pilot, 0.1, **spoil)
        pilot.follow(RAMP, simulator.time_s)
        assert pilot.refusal == refusal


def test_a_plain_autopilot_flies_lands_and_flies_again_but_not_where_the_flow_is_blind():
    simulator, pilot = Simulator(world="onboard", seed=3), Autopilot()
    run(simulator, pilot, 0.1)
    down = Trajectory([0, 1], [[0, 0, 0], [0, 0, -0.08]])
    assert not pilot.follow(down, simulator.time_s) and "down to 4.0 cm" in pilot.refusal
    for _ in range(2):
        assert not pilot.go_to((0, 0, 0.03), simulator.time_s) and "blind" in pilot.refusal
        run(simulator, pilot, 1.2)
        assert pilot.go_to((0.03, 0, 0.1), simulator.time_s)
        run(simulator, pilot, 2.0)
        assert simulator.truth.position_m == pytest.approx([0.03, 0, 0.1], abs=0.06)
        assert simulator.truth.position_m[2] == pytest.approx(0.1, abs=0.01)
        pilot.land()
        run(simulator, pilot, 2.2)
        assert (pilot.mode, simulator.truth.crashed) == ("idle", False)
    with pytest.raises(InputError, match="three rates"):
        pilot.observe_imu(0.0, (0, 0), (0, 0, 9.81))


def run_beside(simulator, pilot, seconds, framed=True, clock_s=0.0, ranged=lambda metres: metres):
    """With the frames too, if there are any. Returns the heights while it had power."""
    heights_m = []
    for _ in range(round(2000 * seconds)):
        volts = pilot.step(clock_s + simulator.time_s)
        for t, *pose in simulator.step(volts, landing=pilot.mode == "landing") * framed:
            pilot.observe(clock_s + t, *pose)
        for name, readings in simulator.readings._asdict().items():
            for t, *values in readings:
                values = [ranged(*values)] if name == "range" else values
                getattr(pilot, f"observe_{name}")(clock_s + t, *values)
        heights_m += [simulator.truth.position_m[2]] * bool(volts.any())
    return heights_m


def hovering(world, height_m, clock_s=0.0):
    simulator, pilot = Simulator(world=world, seed=2), Autopilot()
    run_beside(simulator, pilot, 0.2, clock_s=clock_s)
    assert pilot.go_to((0, 0, height_m), clock_s + simulator.time_s)
    run_beside(simulator, pilot, 1.0 + 8 * height_m, clock_s=clock_s)
    assert simulator.truth.position_m[2] == pytest.approx(height_m, abs=0.03)
    return simulator, pilot


@pytest.mark.parametrize("world", [ONBOARD, BOTH])
def test_a_range_that_drops_to_the_floor_at_once_does_not_cut_the_power_in_the_air(world):
    simulator, pilot = hovering(world, 0.4)
    too_near = {"ranged": lambda _: -math.inf}
    run_beside(simulator, pilot, 3.0 if world.mocap else 0.0, **too_near)
    heights_m = run_beside(simulator, pilot, 2.7, framed=False, **too_near)
    assert (pilot.mode, pilot.cause) == ("landing", Cause.RANGE_LOST.text) or heights_m[-1] < 0.01
    assert len(heights_m) > 3000


def test_wrong_ranges_in_a_landing_do_not_move_the_height():
    simulator, pilot = hovering(ONBOARD, 0.15)
    pilot.land()
    run_beside(simulator, pilot, 0.2)
    run_beside(simulator, pilot, 0.04, ranged=lambda metres: metres + 0.75)
    heights_m = run_beside(simulator, pilot, 3.0)
    assert (pilot.mode, simulator.truth.crashed) == ("idle", False)
    assert np.diff(heights_m).min() * 2000 > -0.25


def test_a_mocap_is_taken_again_on_a_clock_that_restarts_after_a_blackout():
    simulator, pilot = hovering(BOTH, 0.12, clock_s=30.0)
    run_beside(simulator, pilot, 0.3, framed=False, clock_s=30.0)
    pilot.stop()
    pilot.reset()
    run_beside(simulator := Simulator(world=BOTH), pilot, 1.5)
    assert pilot.go_to((0, 0, 0.12), simulator.time_s), pilot.refusal


def test_a_flip_needs_a_mocap(robot):
    profile = Profile.load("agile")
    pilot = Controller(robot, profile, Policy.load(None, robot, profile))
    with pytest.raises(InputError, match="a flip needs a mocap"):
        fly(Trajectory.load("flips"), pilot, ONBOARD)


def test_gymnasium_and_an_agent_observe_the_same_readings():
    world = World(imu=ONBOARD.imu, range=ONBOARD.range, flow=ONBOARD.flow)
    env, seen, action = gymnasium.make("SoftFly-v0", world=world), [], np.full(4, 0.8)
    observations = [env.reset(seed=4)[0]] + [env.step(action)[0] for _ in range(20)]
    assert observations[0][3:7] == pytest.approx([0, 0, 9.81, 0.01], abs=0.5)
    simulator = Simulator(world=world, seed=4)
    agent = Agent(lambda each: (seen.append(each), action)[1])
    run(simulator, agent, 0.1)
    agent.follow(Trajectory.load("hover"), 0.1)
    run(simulator, agent, 0.051)
    assert np.array(seen)[:, :12] == pytest.approx(np.array(observations)[:, :12], abs=1e-4)
    assert np.array(seen)[:, 12:] == pytest.approx(np.array(observations)[:, 12:], abs=1e-6)
