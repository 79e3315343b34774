"""Moving a problem's numbers into an acados solver and its solution out."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np


class PlainIO:
    """Through acados_template's own setters and getters, which every version has.

    Fill `targets` and `first_stage`, call `solve`, then read `states` and `inputs`.
    """

    def __init__(self, solver: Any, horizon: int) -> None:
        self.solver = solver
        self.targets = np.zeros((horizon + 1, 13))
        self.first_stage = {
            name: np.zeros(size) for name, size in (("lbx", 10), ("ubx", 10), ("lg", 3), ("ug", 3))
        }
        self.states, self.inputs = np.zeros((horizon + 1, 10)), np.zeros((horizon, 3))

    def solve(self) -> int:
        """Return acados's status, which is 0 for success."""
        solver, horizon = self.solver, len(self.inputs)
        for stage, target in enumerate(self.targets):
            solver.cost_set(stage, "yref", target if stage < horizon else target[:10])
        for name, values in self.first_stage.items():
            solver.constraints_set(0, name, values)
        status = solver.solve()
        self.states[:] = [solver.get(stage, "x") for stage in range(horizon + 1)]
        self.inputs[:] = [solver.get(stage, "u") for stage in range(horizon)]
        return int(status)


class DirectIO(PlainIO):
    """The same through acados's C interface, with every argument prepared once.

    It knows the layout of the pinned wheel's solver object, and is used with no other.
    """

    def __init__(self, solver: Any, horizon: int) -> None:
        super().__init__(solver, horizon)
        library = ctypes.CDLL(solver.shared_lib_name)

        def call(name: str, data: int, stage: int, field: str, array: np.ndarray) -> Any:
            pointers = [ctypes.c_void_p(p) for p in (solver.nlp_config, solver.nlp_dims, data)]
            values = ctypes.c_void_p(array.ctypes.data)
            return getattr(library, name), (*pointers, stage, field.encode(), values)

        self._writes: list[tuple[Callable[..., int], tuple[Any, ...]]] = [
            call("ocp_nlp_cost_model_set", solver.nlp_in, stage, "yref", target)
            for stage, target in enumerate(self.targets)
        ] + [
            call("ocp_nlp_constraints_model_set", solver.nlp_in, 0, name, values)
            for name, values in self.first_stage.items()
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
