"""A policy as an ONNX file that stands alone: scaling is in the weights, clipping in the graph."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError

from softfly_control.capacity import MAX_LAYERS, MAX_WIDTH
from softfly_control.outer_loops import outer_loop_of
from softfly_control.profile import Profile, TightenedLimits
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike, check_version, read_bytes
from softfly_description.files.settings import settings_from, within
from softfly_description.files.writing import atomic_output
from softfly_description.robot import Robot

FORMAT_VERSION = 3
"""The newest. Each outer loop writes the first version that could hold its files."""
MAX_MEGABYTES = 16
_METADATA_KEY = "softfly"
_CHECKSUM_KEY = "softfly_sha256"


@dataclass(frozen=True)
class TrainedFor:
    """The metadata of a policy file. `gain` is the expert's K, row after row."""

    robot: Robot
    profile: Profile
    tightened: TightenedLimits | None
    gain: tuple[float, ...] = within(-1e9, 1e9)
    error_range: tuple[float, ...] = within(0.0, 1e9)
    max_speed_m_s: float = within(0.0, 1e3)
    max_acceleration_m_s2: float = within(0.0, 1e3)

    def __post_init__(self) -> None:
        if (len(self.gain), len(self.error_range)) != (30, 10):
            raise InputError("gain needs 30 numbers and error_range 10")
        if (self.tightened is None) == outer_loop_of(self.profile).commands_attitude:
            raise InputError("tightened limits belong to every policy but an agile one")


@dataclass(frozen=True, eq=False)
class StoredPolicy:
    """Affine layers with ReLU between them, and the last one's output clipped to its limit."""

    weights: tuple[np.ndarray, ...]
    biases: tuple[np.ndarray, ...]
    output_limit: np.ndarray
    trained_for: TrainedFor


def _nodes(layers: int) -> list[tuple[str, list[str], list[str], dict[str, int]]]:
    """Return the graph of a net: each node's operator, inputs, outputs and attributes."""
    nodes = []
    for n in range(1, layers + 1):
        below = f"hidden_{n - 1}" if n > 1 else "input"
        nodes.append(("Gemm", [below, f"weights_{n}", f"biases_{n}"], [f"sum_{n}"], {"transB": 1}))
        if n < layers:
            nodes.append(("Relu", [f"sum_{n}"], [f"hidden_{n}"], {}))
    return [
        *nodes,
        ("Max", [f"sum_{layers}", "lower"], ["raised"], {}),
        ("Min", ["raised", "upper"], ["action"], {}),
    ]


@cache
def _schema() -> Any:
    """Return ONNX's protobuf classes without the rest of its package, which takes a second."""
    package: Any = find_spec("onnx")
    spec: Any = PathFinder.find_spec("onnx_ml_pb2", package.submodule_search_locations)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def to_onnx(policy: StoredPolicy) -> Any:
    """Return the policy as an onnx.ModelProto."""
    from onnx import TensorProto, helper, numpy_helper

    tensors = {"lower": -policy.output_limit, "upper": policy.output_limit}
    for layer, (weights, biases) in enumerate(zip(policy.weights, policy.biases, strict=True), 1):
        tensors |= {f"weights_{layer}": weights, f"biases_{layer}": biases}
    single = TensorProto.FLOAT
    graph = helper.make_graph(
        [helper.make_node(*node[:3], **node[3]) for node in _nodes(len(policy.weights))],
        "softfly_policy",
        [helper.make_tensor_value_info("input", single, ["batch", policy.weights[0].shape[1]])],
        [helper.make_tensor_value_info("action", single, ["batch", 3])],
        [numpy_helper.from_array(np.float32(value), name) for name, value in tensors.items()],
    )
    model = helper.make_model(
        graph, producer_name="softfly", opset_imports=[helper.make_opsetid("", 17)], ir_version=8
    )
    metadata = {
        "format_version": outer_loop_of(policy.trained_for.profile).format_version,
        **asdict(policy.trained_for),
    }
    text = json.dumps(metadata)
    helper.set_model_props(model, {_METADATA_KEY: text, _CHECKSUM_KEY: _checksum(text, graph)})
    return model


def _checksum(metadata_text: str, graph: Any) -> str:
    """ONNX has no checksum of its own, and a damaged weight is still a number."""
    tensors = sorted(graph.initializer, key=lambda tensor: str(tensor.name))
    content = metadata_text.encode() + b"".join(tensor.raw_data for tensor in tensors)
    return hashlib.sha256(content).hexdigest()


def write_policy(policy: StoredPolicy, path: PathLike, overwrite: bool = False) -> None:
    with atomic_output(path, overwrite) as draft:
        draft.write_bytes(to_onnx(policy).SerializeToString())


def read_stored_policy(path: PathLike) -> StoredPolicy:
    """Read a policy file. Anything but exactly the graph that the flight kernel runs is refused."""
    try:
        model = _schema().ModelProto.FromString(read_bytes(path, MAX_MEGABYTES))
    except DecodeError:
        raise InputError(f"{path}: is not an ONNX file, or is cut short") from None
    entries = {entry.key: entry.value for entry in model.metadata_props}
    trained_for = _metadata(path, entries.get(_METADATA_KEY))
    nodes = [
        (node.op_type, node.input, node.output, {each.name: each.i for each in node.attribute})
        for node in model.graph.node
    ]
    layers = len(nodes) // 2
    if not 1 <= layers <= MAX_LAYERS or nodes != _nodes(layers):
        raise InputError(f"{path}: graph: is not the kind of net that softfly train writes")
    tensors = {tensor.name: tensor for tensor in model.graph.initializer}
    weights, biases = [], []
    columns = 10 + outer_loop_of(trained_for.profile).window_size
    for layer in range(1, layers + 1):
        biases.append(_tensor(path, tensors, f"biases_{layer}", (3,) if layer == layers else None))
        weights.append(_tensor(path, tensors, f"weights_{layer}", (len(biases[-1]), columns)))
        columns = len(biases[-1])
    limit = _tensor(path, tensors, "upper", (3,))
    if not np.array_equal(_tensor(path, tensors, "lower", (3,)), -limit) or limit.min() <= 0:
        raise InputError(f"{path}: graph: its output limits are not symmetric about zero")
    if entries.get(_CHECKSUM_KEY) != _checksum(entries[_METADATA_KEY], model.graph):
        raise InputError(f"{path}: metadata: the checksum is wrong; the file is damaged or edited")
    return StoredPolicy(tuple(weights), tuple(biases), limit, trained_for)


def _metadata(path: PathLike, text: str | None) -> TrainedFor:
    if text is None:
        raise InputError(f"{path}: metadata: has no '{_METADATA_KEY}' entry; not a SoftFly policy")
    try:
        metadata = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: metadata: the '{_METADATA_KEY}' entry is damaged") from None
    check_version(path, "policy", metadata.pop("format_version", None), FORMAT_VERSION)
    return settings_from(TrainedFor, metadata, f"{path}: metadata")


def _tensor(
    path: PathLike, tensors: dict[str, Any], name: str, shape: tuple[int, ...] | None
) -> np.ndarray:
    """Return a tensor of the given shape, or without one a hidden layer's vector."""
    tensor = tensors.get(name, _schema().TensorProto())
    dims = tuple(tensor.dims)
    fits = dims == shape if shape else len(dims) == 1 and 0 < dims[0] <= MAX_WIDTH
    values = np.frombuffer(tensor.raw_data[: len(tensor.raw_data) // 4 * 4], "<f4")
    if not fits or tensor.data_type != tensor.FLOAT or values.size != np.prod(dims):
        raise InputError(f"{path}: graph: '{name}' is missing, or of the wrong type or size")
    if not np.isfinite(values).all():
        raise InputError(f"{path}: graph: '{name}' holds NaN or infinity")
    return values.reshape(dims)
