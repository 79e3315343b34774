import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest

from softfly_control.policy import SHIPPED, Policy, read_policy
from softfly_control.policy_file import to_onnx, write_policy
from softfly_control.profile import Profile
from softfly_description.errors import InputError


def test_a_policy_survives_its_file(tmp_path, shipped):
    write_policy(shipped.policy, tmp_path / "p.onnx")
    onnx.checker.check_model(str(tmp_path / "p.onnx"), full_check=True)
    again = read_policy(tmp_path / "p.onnx")
    assert again.trained_for == shipped.policy.trained_for
    assert [w.shape for w in again.weights] == [(32, 310), (32, 32), (3, 32)]
    assert all(map(np.array_equal, again.weights, shipped.policy.weights))


@pytest.mark.parametrize("name", ["default", "paper"])
def test_each_profile_gets_its_own_shipped_policy(robot, name):
    assert Policy.load(None, robot, Profile.load(name)).source == str(SHIPPED / f"{name}.onnx")


def test_a_policy_for_another_tuning_is_refused_by_the_difference(robot, profile):
    with pytest.raises(InputError, match=r"limits.tilt_deg is 20 here but was 25"):
        Policy.load(None, robot, replace(profile, limits=replace(profile.limits, tilt_deg=20)))
    with pytest.raises(InputError, match=r"expert.position_weight is"):
        Policy.load(SHIPPED / "paper.onnx", robot, profile)


def test_another_robot_needs_no_new_policy(robot, profile):
    trimmed = replace(robot, trim_v=(-50.0, 0.0, 10.0, 0.0), mass_kg=8e-4, arm_x_m=0.03)
    assert Policy.load(None, trimmed, profile).mismatches(trimmed, profile) == []


def newer(model):
    entry = model.metadata_props[0]
    entry.value = json.dumps(json.loads(entry.value) | {"format_version": 4})


def poisoned(model):
    tensor = model.graph.initializer[2]
    tensor.raw_data = np.float32("nan").tobytes() + tensor.raw_data[4:]


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda model: model.ClearField("metadata_props"), "not a SoftFly policy"),
        (lambda model: setattr(model.graph.node[1], "op_type", "Tanh"), "graph: is not the"),
        (lambda model: model.graph.initializer.pop(), "'biases_3' is missing"),
        (newer, "version 4, newer"),
        (poisoned, "'weights_1' holds NaN"),
    ],
)
def test_a_foreign_or_damaged_policy_is_refused(tmp_path, shipped, spoil, complaint):
    model = to_onnx(shipped.policy)
    spoil(model)
    (tmp_path / "p.onnx").write_bytes(model.SerializeToString())
    with pytest.raises(InputError, match=complaint):
        read_policy(tmp_path / "p.onnx")


def test_no_flipped_bit_changes_what_flies(tmp_path):
    whole, random, refused = (SHIPPED / "default.onnx").read_bytes(), np.random.default_rng(0), 0
    # The graph's structure is at the start of the file and the metadata at its end.
    places = np.r_[random.integers(len(whole), size=100), random.integers(-3500, 500, size=300)]
    for place in places:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << random.integers(8)
        (tmp_path / "p.onnx").write_bytes(damaged)
        try:
            policy = read_policy(tmp_path / "p.onnx")
        except InputError:
            refused += 1
        else:
            assert to_onnx(policy) == to_onnx(read_policy(SHIPPED / "default.onnx"))
    assert refused > 300


def test_a_policy_cut_short_is_refused(tmp_path):
    (tmp_path / "p.onnx").write_bytes((SHIPPED / "default.onnx").read_bytes()[:20000])
    with pytest.raises(InputError, match="cut short"):
        read_policy(tmp_path / "p.onnx")


def test_flying_needs_neither_torch_nor_acados_nor_ros():
    code = (
        "import sys; from softfly_control import Autopilot; Autopilot().step(0.0);"
        "print(sorted({'torch', 'acados', 'casadi', 'rclpy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
