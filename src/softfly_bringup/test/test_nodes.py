"""Nodes in this process: parameters, wire formats, mocap drivers and the pages about them."""

import pkgutil
import re
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.signals import SignalHandlerOptions
from softfly_msgs import msg
from std_msgs.msg import String, UInt32
from std_srvs.srv import Trigger

from softfly_bags.topics import DRIVER_TOPICS, LATCHED_TOPICS, TOPICS
from softfly_bags.truth import TruthRecord
from softfly_bringup.entry import NODES
from softfly_bringup.graph import HardwareGraph, ReplayGraph, SimGraph
from softfly_control import records
from softfly_control.nodes.autopilot import AutopilotNode
from softfly_control.nodes.mocap import MocapNode
from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.messages import cdr
from softfly_control.ros.messages.conversions import fill
from softfly_control.ros.process.base import HISTORY, LATCHED
from softfly_control.ros.process.dds_profile import EXPECTED_NODES
from softfly_control.ros.process.roll_call import RollCall
from softfly_control.stack import Stack
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.cache import compiling

DOCS = Path(__file__).parents[3] / "docs"


@contextmanager
def node_of(kind, *arguments, domain=None):
    arguments = ["--ros-args", *arguments]
    rclpy.init(args=arguments, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind()
        yield node
        node.close()
        node.destroy_node()
    finally:
        rclpy.shutdown()


def parameters(**values):
    return [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]


def assert_holds(message, record):
    assert tuple(message.get_fields_and_field_types()) == record.dtype.names
    for name in record.dtype.names:
        if record[name].dtype.names:
            assert_holds(getattr(message, name), record[name])
        else:
            assert np.array_equal(getattr(message, name), record[name])


@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        *(
            (getattr(msg, n), getattr(records, f"{n}Record").dtype)
            for n in (
                "Frame",
                "State",
                "Setpoint",
                "Voltages",
                "Status",
                "Tick",
                "Timing",
                "Tuning",
            )
        ),
        (msg.BodyWrench, records.WrenchRecord.dtype),
        (msg.Truth, TruthRecord.dtype),
    ],
)
def test_a_record_is_its_serialised_message(kind, layout):
    content = np.random.default_rng(0).uniform(1, 2, layout.itemsize // 8).tobytes()
    message = deserialize_message(records.CDR_HEADER + content, kind)
    assert_holds(message, np.frombuffer(content, layout)[0])
    assert serialize_message(message) == records.CDR_HEADER + content


@pytest.mark.parametrize("counts", [(0, 0, 0, 0, 0), (1, 0, 3, 3, 4), (0, 1, 0, 2, 0)])
def test_a_batch_is_the_serialised_message(counts):
    random = np.random.default_rng(0)
    parts = [
        random.uniform(1, 2, count * kind.dtype.itemsize // 8).view(kind.dtype)
        for count, kind in zip(counts, cdr.BATCHED.values(), strict=True)
    ]
    message = deserialize_message(
        cdr.write_batch([[each.tobytes() for each in part] for part in parts]), msg.Batch
    )
    singles = []
    for topic, field, part in zip(
        cdr.BATCHED, message.get_fields_and_field_types(), parts, strict=True
    ):
        for single, record in zip(getattr(message, field), part, strict=True):
            assert_holds(single, record)
            singles.append((topic, serialize_message(single)))
    assert list(cdr.read_batch(serialize_message(message))) == singles


@pytest.mark.parametrize("frame", ["", "map", "world", "a_long_name"])
def test_a_raw_pose_is_the_serialised_message(frame):
    data = cdr.write_stamped(5_000_000_007, frame, np.arange(7.0).tobytes())
    message = deserialize_message(data, PoseStamped)
    assert (message.header.frame_id, message.header.stamp.nanosec) == (frame, 7)
    assert (message.pose.position.y, message.pose.orientation.w) == (1.0, 6.0)
    assert cdr.read_stamped(serialize_message(message), 1) == (5_000_000_007, (*range(7),))


@pytest.mark.parametrize("shaped", ["", "a", "slowed ×"])
def test_a_reference_is_read_from_its_bytes(shaped):
    fields = {"id": 7, "start_s": 1.5, "period_s": 0.02, "arm": True, "hop_weights": 1.25}
    rows = np.arange(12.0)
    data = serialize_message(msg.Reference(rows=rows.tolist(), shaped=shaped, **fields))
    read = cdr.read_reference(data)
    assert {name: getattr(read, name) for name in fields} == fields
    assert read.shaped == shaped and read.rows.tolist() == rows.reshape(2, 6).tolist()


def test_a_reference_is_prepared_while_the_node_goes_on(monkeypatch):
    begun, free = threading.Event(), threading.Event()
    checked_rows = Stack.checked_rows

    def slowly(stack, reference):
        begun.set()
        assert free.wait(60)
        return checked_rows(stack, reference)

    monkeypatch.setattr(Stack, "checked_rows", slowly)
    with node_of(AutopilotNode, *parameters(lockstep=True)) as node:
        loaded, executor = [], SingleThreadedExecutor()
        executor.add_node(node)

        def until(condition):
            for _ in range(6000):
                if condition():
                    return
                executor.spin_once(0.01)
                node.poll(steady_ns())
            raise TimeoutError

        node.create_subscription(UInt32, "trajectory_loaded", loaded.append, LATCHED)
        reference = msg.Reference(id=3, period_s=node.profile.expert.period_s, rows=[0.0] * 6)
        node.create_publisher(msg.Reference, "trajectory", HISTORY).publish(reference)
        stop = node.create_client(Trigger, "stop")
        until(lambda: begun.is_set() and stop.service_is_ready())
        answer = stop.call_async(Trigger.Request())
        until(answer.done)
        assert answer.result().success and not loaded
        free.set()
        until(lambda: loaded)
        assert loaded[0].data == 3


def test_the_messages_constants_are_the_kernels():
    assert all(getattr(msg.Voltages, mode.name) == mode for mode in records.Mode)
    flags = {name[5:]: value for name, value in vars(records).items() if name.startswith("FLAG_")}
    assert len(flags) == 12 and all(getattr(msg.Setpoint, name) == flags[name] for name in flags)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"pose_topik": "x"}, "unknown parameter 'pose_topik'; did you mean 'pose_topic'"),
        ({"position_unit": "cm"}, "'position_unit' needs one of m, mm"),
        ({"realtime_priority": 100}, "'realtime_priority' needs a value from 0 to 98"),
        ({"lockstep": 1}, "'lockstep' needs true or false"),
        ({"marker_position_m": [0.0, 12.0, 0.0]}, "'marker_position_m' needs a value from"),
        ({"robot": "nowhere.yaml"}, "nowhere.yaml: no such robot file"),
        ({"pose_topic": "'no spaces'"}, "'pose_topic'"),
    ],
)
def test_a_wrong_parameter_stops_the_node_with_its_name(given, complaint):
    with pytest.raises(InputError, match=complaint), node_of(MocapNode, *parameters(**given)):
        pass


def test_a_node_that_cannot_start_says_one_line_and_exits_with_2(spawn, tmp_path):
    (tmp_path / "p.yaml").write_text("/**/mixer:\n  ros__parameters:\n    profil: paper\n")
    node = spawn(
        "softfly_bringup.entry", "mixer", "--ros-args", "--params-file", tmp_path / "p.yaml"
    )
    said = "softfly: mixer: unknown parameter 'profil'; did you mean 'profile'?\n"
    assert (node.communicate()[0], node.returncode) == (said, 2)


def test_parameters_for_a_node_that_does_not_exist_are_refused(tmp_path):
    (tmp_path / "p.yaml").write_text("/**/mokap:\n  ros__parameters:\n    y_up: true\n")
    with pytest.raises(InputError, match="line 1: unknown node 'mokap'; did you mean 'mocap'"):
        SimGraph(params=str(tmp_path / "p.yaml")).parameter_files([], tmp_path)


def test_a_graph_that_does_not_come_up_ends_with_a_message(monkeypatch):
    graph = SimGraph(record="new")
    monkeypatch.setenv(EXPECTED_NODES, graph.environment(graph.processes())[EXPECTED_NODES])
    with node_of(MocapNode) as node:
        roll_call = RollCall(node, -100 * 10**9)
        with compiling():  # for which it waits
            roll_call.check(0)
        monkeypatch.setattr("softfly_control.ros.process.roll_call.is_compiling", lambda: False)
        roll_call.check(29 * 10**9)
        with pytest.raises(SoftFlyError, match="mocap has not heard of recorder, reference over"):
            roll_call.check(31 * 10**9)


def test_simulations_choose_their_middleware_and_hardware_leaves_it(monkeypatch, cli, tmp_path):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    assert SimGraph().environment()["RMW_IMPLEMENTATION"] == "rmw_fastrtps_cpp"
    assert "RMW_IMPLEMENTATION" not in HardwareGraph().environment()
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    assert "RMW_IMPLEMENTATION" not in SimGraph().environment()
    assert cli("fly", "hop")[1]["outcome"] == "completed"


def test_the_qos_file_for_rosbag2_keeps_all_of_every_stream():
    overrides = yaml.safe_load((Path(__file__).parents[1] / "config/record_qos.yaml").read_text())
    assert {
        f"/{name}" for name in TOPICS.keys() - {*LATCHED_TOPICS, *DRIVER_TOPICS}
    } <= overrides.keys()
    assert {each["history"] for each in overrides.values()} == {"keep_all"}


def test_hardware_sends_nothing_and_flies_nothing_until_told():
    nodes = {
        name: values for process in HardwareGraph().processes() for name, values in process.items()
    }
    assert nodes["drive"]["address"] == "" and "task" not in nodes["reference"]
    assert "sim" not in nodes and not any(values["lockstep"] for values in nodes.values())


@pytest.mark.parametrize(
    ("name", "arguments", "complaint"),
    [
        ("drive", ["-r", "__ns:=/replay"], "only for bags"),
        ("mixer", ["-r", "__ns:=/replay/x"], "only for bags"),
        ("player", [], "runs only in the namespace /replay"),
        ("player", ["-r", "__ns:=/replay", "-r", "voltages:=/voltages"], "remapped out of"),
    ],
)
def test_replay_and_the_robot_can_never_meet(direct_bag, name, arguments, complaint):
    arguments += parameters(bag=direct_bag) if name == "player" else []
    with (
        pytest.raises(InputError, match=complaint),
        node_of(pkgutil.resolve_name(NODES[name]), *arguments),
    ):
        pass


def test_a_bag_is_played_whole_under_replay(start, probe, direct_bag):
    truth, odometry = (
        probe.listen(msg.Truth, "/replay/truth", 2000),
        probe.listen(Odometry, "/replay/odom"),
    )
    start(ReplayGraph(bag=str(direct_bag), rate=2.0))
    probe.until(lambda: truth and truth[-1].time_s > 3.09 and odometry)
    assert np.diff([message.time_s for message in truth[-500:]]) == pytest.approx(0.0025)
    assert odometry[-1].child_frame_id == "replay/base_link"
    assert probe.node.count_publishers("/voltages") == 0


@pytest.mark.parametrize(
    ("kind", "parts", "reliability", "stamped"),
    [
        (PoseStamped, lambda m: (m.pose.position, m.pose.orientation), "RELIABLE", False),
        (
            TransformStamped,
            lambda m: (m.transform.translation, m.transform.rotation),
            "BEST_EFFORT",
            True,
        ),
        (Odometry, lambda m: (m.pose.pose.position, m.pose.pose.orientation), "BEST_EFFORT", False),
    ],
)
def test_any_driver_is_understood(probe, kind, parts, reliability, stamped):
    qos = QoSProfile(depth=10, reliability=ReliabilityPolicy[reliability])
    driver, message = probe.node.create_publisher(kind, "/vicon/bee", qos), kind()
    for part, values in zip(parts(message), [(100, 20, 300), (0, 0.6, 0, 0.8)], strict=True):
        fill(part, values)
    settings = parameters(pose_topic="/vicon/bee", position_unit="mm", y_up=True)
    with node_of(MocapNode, *settings, domain=probe.domain) as node:
        state = node.stack.array[0]["state"]

        def heard():
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(
                time.monotonic_ns() * stamped, 10**9
            )
            driver.publish(message)
            rclpy.spin_once(node, timeout_sec=0.002)
            node.poll(steady_ns())
            return state["frames"] > 5 and state["frame_age_s"] < 0.05

        probe.until(heard)
        assert state["position_m"] == pytest.approx([0.1, -0.3, 0.02])
        assert state["orientation_xyzw"] == pytest.approx([0, 0, 0.6, 0.8])


def test_without_poses_the_log_names_the_topic_and_what_is_there(probe, spawn):
    probe.node.create_publisher(String, "/pose", 1)
    probe.node.create_publisher(TransformStamped, "/vicon/bee", 1)
    node = spawn("softfly_bringup.entry", "mocap", "monitor", "display", env=probe.environment)
    line = next(line for line in node.stdout if "waiting" in line)
    assert "on /pose; published there: std_msgs/msg/String; " in line
    assert "other topics with poses: /vicon/bee (set" in line


@pytest.mark.parametrize("name", NODES)
def test_each_nodes_page_names_all_its_topics_services_and_parameters(name, direct_bag, tmp_path):
    kind, page = pkgutil.resolve_name(NODES[name]), (DOCS / "nodes" / f"{name}.md").read_text()
    # What all nodes share stands once, and the fused node points to the parameters of its parts.
    shared = {"autopilot": ["README", "mocap", "outer_loop"]}.get(name, ["README"])
    for other in shared:
        page += (DOCS / "nodes" / f"{other}.md").read_text().partition("## Parameters")[2]
    documented = set(re.findall(r"`/?([\w/]+)`", page))
    needs = {"player": parameters(bag=direct_bag), "recorder": parameters(bag=tmp_path / "bag")}
    namespace = "/replay" if name == "player" else "/bee"
    with node_of(kind, "-r", f"__ns:={namespace}", *needs.get(name, [])) as node:
        names = [each.topic_name for each in (*node.publishers, *node.subscriptions)]
        names += [service.srv_name for service in node.services if "/" not in service.srv_name]
        descriptors = node.describe_parameters([each.name for each in kind.all_parameters()])
    names = {each.removeprefix(namespace).lstrip("/") for each in names} - {"parameter_events"}
    assert names | {each.name for each in descriptors} <= documented
    assert all(each.description and each.read_only for each in descriptors)
