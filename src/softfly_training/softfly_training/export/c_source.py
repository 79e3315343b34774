"""Writing a policy as C. Only numbers go into the templates, so no user's text can become code."""

import hashlib
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.outer_loops import outer_loop_of
from softfly_control.policy import read_policy
from softfly_control.policy_file import MAX_MEGABYTES
from softfly_description.files.reading import PathLike, read_bytes
from softfly_description.files.writing import check_output, write_texts
from softfly_training.export.vectors import flight_inputs, onnx_actions

HEADER, SOURCE = "softfly_policy.h", "softfly_policy.c"
VECTORS, TEST = "softfly_policy_vectors.h", "softfly_policy_test.c"

_TEMPLATES = Path(__file__).parent / "templates"
_ROWS_AT_ONCE = 4


def export_policy(policy_file: PathLike, folder: PathLike, overwrite: bool = False) -> list[Path]:
    """Write the C files into a folder, whose other files stay. Return their paths."""
    paths = [
        check_output(Path(folder, name), overwrite) for name in (HEADER, SOURCE, VECTORS, TEST)
    ]
    fields = _fields(policy_file)
    templates = {path: Template((_TEMPLATES / path.name).read_text("utf-8")) for path in paths}
    write_texts({path: each.substitute(fields) for path, each in templates.items()}, overwrite)
    return paths


def _fields(policy_file: PathLike) -> dict[str, int | str]:
    policy, model = read_policy(policy_file), read_bytes(policy_file, MAX_MEGABYTES)
    trained = policy.trained_for
    inputs = flight_inputs(trained)
    fields: dict[str, int | str] = {
        "sha256": hashlib.sha256(model).hexdigest(),
        "states": len(trained.error_range),
        "horizon": trained.profile.expert.horizon,
        "window": outer_loop_of(trained.profile).window_size,
        "layout": (_TEMPLATES / f"{outer_loop_of(trained.profile).name}.txt").read_text("utf-8"),
        "period_s": _literal(trained.profile.expert.period_s),
        "outputs": len(policy.output_limit),
        "limit": _array(policy.output_limit),
        "error_range": _array(trained.error_range),
        "gain": _array(trained.gain),
        "vectors": len(inputs),
        "inputs": _array(inputs),
        "actions": _array(onnx_actions(model, inputs, str(policy_file))),
    }
    sizes, parameters = [inputs.shape[1]], []
    for weights, biases in zip(policy.weights, policy.biases, strict=True):
        layer = np.zeros((len(biases) + -len(biases) % _ROWS_AT_ONCE, 1 + sizes[-1]))
        layer[: len(biases), : 1 + weights.shape[1]] = np.column_stack([biases, weights])
        parameters.append(layer.reshape(-1, _ROWS_AT_ONCE, 1 + sizes[-1]).swapaxes(1, 2).ravel())
        sizes.append(len(layer))
    return fields | {
        "layers": len(parameters),
        "widest": max(sizes[1:]),
        "sizes": ", ".join(map(str, sizes)),
        "parameters": _array(np.concatenate(parameters)),
    }


def _literal(value: float) -> str:
    """Nine digits give back a float32 exactly."""
    return f"{np.float32(value):.8e}f"


def _array(values: ArrayLike) -> str:
    literals = [_literal(value) for value in np.ravel(values)]
    lines = (literals[i : i + _ROWS_AT_ONCE] for i in range(0, len(literals), _ROWS_AT_ONCE))
    return "{\n" + "".join(f"    {', '.join(line)},\n" for line in lines) + "}"
