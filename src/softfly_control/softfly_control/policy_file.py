"""A policy as an ONNX file that stands alone: scaling is in the weights, clipping in the graph."""

import json
from dataclasses import asdict

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from onnx import helper, numpy_helper

from softfly_control.policy import Policy, TrainedFor
from softfly_description.errors import InputError
from softfly_description.files import PathLike, atomic_output, check_version, read_bytes
from softfly_description.settings import settings_from

FORMAT_VERSION = 1
MAX_MEGABYTES = 16
MAX_WIDTH = 128
_METADATA_KEY = "softfly"


def _nodes() -> list[onnx.NodeProto]:
    return [
        helper.make_node("Gemm", ["input", "weights_1", "biases_1"], ["sum_1"], transB=1),
        helper.make_node("Relu", ["sum_1"], ["hidden_1"]),
        helper.make_node("Gemm", ["hidden_1", "weights_2", "biases_2"], ["sum_2"], transB=1),
        helper.make_node("Relu", ["sum_2"], ["hidden_2"]),
        helper.make_node("Gemm", ["hidden_2", "weights_3", "biases_3"], ["sum_3"], transB=1),
        helper.make_node("Max", ["sum_3", "lower"], ["raised"]),
        helper.make_node("Min", ["raised", "upper"], ["action"]),
    ]


def to_onnx(policy: Policy) -> onnx.ModelProto:
    tensors = {"lower": -policy.output_limit, "upper": policy.output_limit}
    for layer, (weights, biases) in enumerate(zip(policy.weights, policy.biases, strict=True), 1):
        tensors |= {f"weights_{layer}": weights, f"biases_{layer}": biases}
    single = onnx.TensorProto.FLOAT
    graph = helper.make_graph(
        _nodes(),
        "softfly_policy",
        [helper.make_tensor_value_info("input", single, ["batch", policy.weights[0].shape[1]])],
        [helper.make_tensor_value_info("action", single, ["batch", 3])],
        [numpy_helper.from_array(np.float32(value), name) for name, value in tensors.items()],
    )
    model = helper.make_model(
        graph, producer_name="softfly", opset_imports=[helper.make_opsetid("", 17)], ir_version=8
    )
    metadata = {"format_version": FORMAT_VERSION, **asdict(policy.trained_for)}
    helper.set_model_props(model, {_METADATA_KEY: json.dumps(metadata)})
    return model


def write_policy(policy: Policy, path: PathLike, overwrite: bool = False) -> None:
    with atomic_output(path, overwrite) as draft:
        draft.write_bytes(to_onnx(policy).SerializeToString())


def read_policy(path: PathLike) -> Policy:
    """Read a policy file. Anything but exactly the graph that the flight kernel runs is refused."""
    try:
        model = onnx.ModelProto.FromString(read_bytes(path, MAX_MEGABYTES))
    except DecodeError:
        raise InputError(f"{path}: is not an ONNX file, or is cut short") from None
    trained_for = _metadata(path, model)
    if list(model.graph.node) != _nodes():
        raise InputError(f"{path}: graph: is not the three-layer net that softfly train writes")
    tensors = {tensor.name: tensor for tensor in model.graph.initializer}
    weights, biases = [], []
    columns = 10 + 6 * trained_for.profile.expert.horizon
    for layer in (1, 2, 3):
        biases.append(_tensor(path, tensors, f"biases_{layer}", (3,) if layer == 3 else None))
        weights.append(_tensor(path, tensors, f"weights_{layer}", (len(biases[-1]), columns)))
        columns = len(biases[-1])
    limit = _tensor(path, tensors, "upper", (3,))
    if not np.array_equal(_tensor(path, tensors, "lower", (3,)), -limit) or limit.min() <= 0:
        raise InputError(f"{path}: graph: its output limits are not symmetric about zero")
    return Policy(tuple(weights), tuple(biases), limit, trained_for, str(path))


def _metadata(path: PathLike, model: onnx.ModelProto) -> TrainedFor:
    texts = [entry.value for entry in model.metadata_props if entry.key == _METADATA_KEY]
    if not texts:
        raise InputError(f"{path}: metadata: has no '{_METADATA_KEY}' entry; not a SoftFly policy")
    try:
        metadata = dict(json.loads(texts[0]))
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: metadata: the '{_METADATA_KEY}' entry is damaged") from None
    check_version(path, "policy", metadata.pop("format_version", None), FORMAT_VERSION)
    return settings_from(TrainedFor, metadata, f"{path}: metadata")


def _tensor(
    path: PathLike, tensors: dict[str, onnx.TensorProto], name: str, shape: tuple[int, ...] | None
) -> np.ndarray:
    """Return a tensor of the given shape, or without one a hidden layer's vector."""
    tensor = tensors.get(name, onnx.TensorProto())
    dims = tuple(tensor.dims)
    fits = dims == shape if shape else len(dims) == 1 and 0 < dims[0] <= MAX_WIDTH
    values = np.frombuffer(tensor.raw_data[: len(tensor.raw_data) // 4 * 4], "<f4")
    if not fits or tensor.data_type != onnx.TensorProto.FLOAT or values.size != np.prod(dims):
        raise InputError(f"{path}: graph: '{name}' is missing, or of the wrong type or size")
    if not np.isfinite(values).all():
        raise InputError(f"{path}: graph: '{name}' holds NaN or infinity")
    return values.reshape(dims)
