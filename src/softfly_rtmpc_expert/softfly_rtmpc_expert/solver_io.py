"""Moving a problem's numbers into an acados solver and its solution out."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

Bounds = dict[tuple[int, str], np.ndarray]


class PlainIO:
    """Through acados_template's own setters and getters, which every version has.

    Fill `targets` and `bounds`, then call `solve`, and read `states` and `inputs`.
    """

    def __init__(self, solver: Any, horizon: int, bounds: Bounds) -> None:
        self.solver, self.bounds = solver, bounds
        self.targets = np.zeros((horizon + 1, 13))
        self.states, self.inputs = np.zeros((horizon + 1, 10)), np.zeros((horizon, 3))

    def solve(self) -> int:
        """Return acados's status, which is 0 for success."""
        solver, horizon = self.solver, len(self.inputs)
        for stage, target in enumerate(self.targets):
            solver.cost_set(stage, "yref", target if stage < horizon else target[:10])
        for (stage, name), values in self.bounds.items():
            solver.constraints_set(stage, name, values)
        status = solver.solve()
        self.states[:] = [solver.get(stage, "x") for stage in range(horizon + 1)]
        self.inputs[:] = [solver.get(stage, "u") for stage in range(horizon)]
        return int(status)


class DirectIO(PlainIO):
    """The same through acados's C interface, with every argument prepared once.

    It knows the layout of the pinned wheel's solver object, and is used with no other.
    """

    def __init__(self, solver: Any, horizon: int, bounds: Bounds) -> None:
        super().__init__(solver, horizon, bounds)
        library = ctypes.CDLL(solver.shared_lib_name)

        def call(name: str, data: int, stage: int, field: str, array: np.ndarray) -> Any:
            pointers = [ctypes.c_void_p(p) for p in (solver.nlp_config, solver.nlp_dims, data)]
            values = ctypes.c_void_p(array.ctypes.data)
            return getattr(library, name), (*pointers, stage, field.encode(), values)

        self._writes: list[tuple[Callable[..., int], tuple[Any, ...]]] = [
            call("ocp_nlp_cost_model_set", solver.nlp_in, stage, "yref", target)
            for stage, target in enumerate(self.targets)
        ] + [
            call("ocp_nlp_constraints_model_set", solver.nlp_in, stage, name, values)
            for (stage, name), values in bounds.items()
        ]
        self._reads = [
            call("ocp_nlp_out_get", solver.nlp_out, stage, field, row)
            for field, rows in (("x", self.states), ("u", self.inputs))
            for stage, row in enumerate(rows)
        ]

    def solve(self) -> int:
        for function, arguments in self._writes:
            function(*arguments)
        status = self.solver.solve()
        for function, arguments in self._reads:
            function(*arguments)
        return int(status)
