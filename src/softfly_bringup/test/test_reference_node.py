"""The reference node's answers, against a flight stack that is only its status messages."""

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import Point, PoseStamped
from rclpy.signals import SignalHandlerOptions
from softfly_msgs import msg
from softfly_msgs.srv import GoTo, Takeoff

from softfly_control import Trajectory
from softfly_control.nodes import reference
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import Cause, Mode
from softfly_description.errors import SoftFlyError


class Stage:
    """Calls the node's callbacks directly, so that nothing depends on when messages arrive."""

    def __init__(self, node, monkeypatch):
        self.node, self.sent, self.status = node, [], node._status
        monkeypatch.setattr(node._trajectories, "publish", self.hear)
        self.status.state.orientation_xyzw = (0, 0, 0, 1)
        self.run(0.2)

    def hear(self, message: msg.Reference):
        self.sent.append(Reference.of(message))

    def run(self, seconds, rejected=0):
        state = self.status.state
        for _ in range(round(seconds / 0.02)):
            state.time_s, state.frames = state.time_s + 0.02, state.frames + 8
            self.status.voltages.time_s = state.time_s
            state.rejected_frames += rejected
            state.frame_age_s = (
                0.001 + 0.0025 * rejected + (state.frame_age_s if rejected == 8 else 0)
            )
            if self.status.voltages.mode == Mode.FLYING:
                self.status.trajectory_id = self.sent[-1].id
            self.node._on_status()
        return self

    def call(self, kind, name, **fields):
        (service,) = (each for each in self.node.services if each.srv_name == name)
        return service.callback(kind.Request(**fields), kind.Response())

    def goal(self, x, y):
        (topic,) = (each for each in self.node.subscriptions if each.topic_name == "/goal_pose")
        message = PoseStamped()
        message.pose.position = Point(x=x, y=y)
        topic.callback(message)

    def tell(self, cause):
        self.node._on_mode(msg.Mode(cause=cause.text, time_s=self.status.state.time_s))
        return self

    def drop(self, cause=Cause.STALE_REQUEST):
        """Tell that the mixer has refused the last take-off."""
        self.status.trajectory_id = self.sent[-1].id
        self.status.voltages.cause = cause
        return self.run(0.02)

    def take_off(self):
        assert self.call(Takeoff, "takeoff", height_m=0.03).success
        self.status.voltages.mode = Mode.FLYING
        return self.run(2.0)


@pytest.fixture
def stage(monkeypatch):
    monkeypatch.setattr(reference, "steady_ns", lambda: 1)
    arguments = ["--ros-args", "-p", "lockstep:=true"]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = reference.ReferenceNode()
    yield Stage(node, monkeypatch)
    node.close()
    node.destroy_node()
    rclpy.shutdown()


def test_a_goal_sent_again_is_published_once_and_answered_with_the_time_left(stage):
    stage.take_off()
    request = {"goal": Point(x=0.1, z=0.03), "duration_s": 2.0}
    answers = [stage.run(0.1).call(GoTo, "go_to", **request) for _ in range(30)]
    assert len(stage.sent) == 2 and all(answer.success for answer in answers)
    left_s = np.maximum(2.3 - 0.1 * np.arange(30), 0.0)
    assert [answer.duration_s for answer in answers] == pytest.approx(left_s, abs=1e-6)


def test_the_take_offs_own_goal_is_no_new_take_off(stage):
    assert stage.take_off().call(GoTo, "go_to", goal=Point(z=0.03)).success
    assert len(stage.sent) == 1


def test_a_moving_rviz_goal_is_followed_steadily_at_its_height(stage):
    stage.take_off()
    flown = []
    for n in range(200):
        stage.goal(0.001 * n, 0.0)
        flown.append(stage.sent[-1].at(stage.run(0.02).status.state.time_s)[0])
    assert np.array(flown)[75:, 1:4] == pytest.approx(np.tile([0, 0.03, 0.05], (125, 1)), abs=1e-3)


def test_a_relative_goal_in_motion_is_not_passed_and_flown_back_to(stage):
    stage.take_off().call(GoTo, "go_to", goal=Point(x=0.3, z=0.03))
    assert stage.run(1.5).call(GoTo, "go_to", goal=Point(x=0.04), relative=True).success
    x = stage.sent[-1].rows[:, 0]
    assert x[-1] == pytest.approx(x[15] + 0.04) and x.max() < x[-1] + 3e-4


def test_a_goal_does_not_overtake_the_take_off_before_it(stage):
    assert stage.call(Takeoff, "takeoff").success
    assert stage.call(GoTo, "go_to", goal=Point(x=0.1, z=0.03)).success
    assert [each.arm for each in stage.run(0.04).sent] == [True]
    stage.status.voltages.mode = Mode.FLYING
    assert stage.run(0.02).sent[-1].rows[-1, :3] == pytest.approx([0.1, 0, 0.03])


def test_goals_do_not_keep_alive_a_take_off_that_never_began(stage, monkeypatch):
    assert stage.call(Takeoff, "takeoff").success
    for n in range(20):
        monkeypatch.setattr(reference, "steady_ns", lambda n=n: 1 + n * 10**9)
        answer = stage.run(0.02).call(GoTo, "go_to", goal=Point(x=n / 100))
    assert "take off first" in answer.message and len(stage.sent) == 1


def test_a_take_off_that_met_a_gap_in_the_poses_is_sent_again_after_it(stage):
    assert stage.call(Takeoff, "takeoff").success
    stage.run(0.1, rejected=8).status.trajectory_id = stage.sent[-1].id
    stage.status.voltages.cause = Cause.NO_POSE
    assert len(stage.run(0.1, rejected=8).sent) == 1
    assert [each.arm for each in stage.run(0.1).sent] == [True, True]


@pytest.mark.parametrize("cause", [Cause.LAND_REQUEST, Cause.STOP_REQUEST])
@pytest.mark.parametrize("heard", ["before", "after", "late"])
def test_only_a_take_off_that_was_asked_for_after_a_land_or_a_stop_is_sent_again(
    stage, cause, heard
):
    if heard == "before":
        stage.tell(cause).tell(Cause.RESET)
    assert stage.run(0.02).call(Takeoff, "takeoff").success
    if heard == "after":
        stage.tell(cause).tell(Cause.RESET)
    assert len(stage.drop(Cause.CALLED_OFF).run(0.1).sent) == (2 if heard == "before" else 1)


def test_a_stream_of_take_offs_must_pause_after_a_landing(stage):
    stage.take_off()
    for mode in (Mode.FLYING, Mode.LANDING, Mode.IDLE):
        stage.status.voltages.mode = mode
        answers = [stage.run(0.1).call(Takeoff, "takeoff") for _ in range(9)]
        assert not any(answer.success for answer in answers)
    assert "pause" in answers[-1].message and stage.run(0.6).call(Takeoff, "takeoff").success


@pytest.mark.parametrize(("seconds", "rejected"), [(0.02, 2), (0.02, 8), (1.0, 8)])
def test_no_take_off_while_frames_are_rejected(stage, seconds, rejected):
    answer = stage.run(seconds, rejected).call(Takeoff, "takeoff")
    assert not answer.success and "rejected" in answer.message and not stage.sent
    assert stage.run(0.02).call(Takeoff, "takeoff").success


def test_a_take_off_that_came_late_is_sent_again_from_now(stage):
    assert stage.call(Takeoff, "takeoff", height_m=0.03).success
    first, second = stage.run(0.4).drop().run(0.1).sent
    assert second.arm and second.id > first.id and np.array_equal(second.rows, first.rows)
    assert second.start_s == pytest.approx(first.start_s + 0.42)


def test_a_goal_behind_a_late_take_off_is_put_off_with_it(stage):
    assert stage.call(Takeoff, "takeoff").success
    request = {"goal": Point(x=0.1, z=0.03), "duration_s": 2.0}
    takes_s = stage.run(0.1).call(GoTo, "go_to", **request).duration_s
    first, second = stage.run(0.3).drop().sent
    assert second.arm and second.rows[:25] == pytest.approx(first.rows[:25])
    assert second.rows[-1, :3] == pytest.approx([0.1, 0, 0.03])
    assert second.duration_s == pytest.approx(takes_s + 0.1)


@pytest.mark.parametrize("since", ["moved", "stopped", "overdue"])
def test_a_late_take_off_is_given_up_once_it_is_no_longer_right(stage, monkeypatch, since):
    assert stage.call(Takeoff, "takeoff").success
    if since == "moved":
        stage.status.state.position_m[0] = 0.01
    elif since == "stopped":
        stage.tell(Cause.STOP_REQUEST).tell(Cause.RESET)
    else:
        monkeypatch.setattr(reference, "steady_ns", lambda: 11_000_000_000)
    stage.run(0.4).drop()
    stage.status.state.position_m[0], stage.status.state.orientation_xyzw = 0, (0, 0, 0, 1)
    assert len(stage.run(0.2).sent) == 1


def test_a_task_whose_robot_stays_tilted_ends_the_launch_with_that_cause(stage, monkeypatch):
    stage.node._task = Trajectory.load("hover")
    stage.run(0.04).status.state.orientation_xyzw = (0.6, 0, 0, 0.8)
    assert len(stage.drop(Cause.NOT_LEVEL).run(0.2).sent) == 1
    monkeypatch.setattr(reference, "steady_ns", lambda: 11_000_000_000)
    with pytest.raises(SoftFlyError, match=r"no take-off: .* not level"):
        stage.run(0.02).node.poll(0)


def test_a_reset_does_not_start_a_task_that_was_stopped_while_it_waited(stage):
    stage.node._task, stage.node._task_due_s = Trajectory.load("hover"), 1.0
    assert not stage.tell(Cause.STOP_REQUEST).tell(Cause.RESET).run(2.0).sent
    with pytest.raises(SoftFlyError, match="called off"):
        stage.node.poll(0)


def test_a_command_replaces_a_task_that_waits(stage):
    stage.node._task, stage.node._task_due_s = Trajectory.load("hover"), 1.0
    assert len(stage.take_off().sent) == 1


def test_a_take_off_between_a_reset_and_its_status_is_sent(stage):
    stage.status.voltages.mode = Mode.STOPPED
    assert stage.run(0.02).tell(Cause.RESET).call(Takeoff, "takeoff").success
    assert [each.arm for each in stage.sent] == [True]


def test_a_task_whose_take_off_is_given_up_ends_the_launch(stage):
    stage.node._task = Trajectory.load("hover")
    stage.run(0.4).status.state.position_m[0] = 0.01
    with pytest.raises(SoftFlyError, match="no take-off: the robot has been moved"):
        stage.drop().node.poll(0)
