"""Functions compiled together, and the values that they expect in their frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiloom.engine import frame
from epiloom.engine.codegen.functions import Function, module_text
from epiloom.engine.codegen.graph import Node, compute, reachable
from epiloom.engine.codegen.machine import machine_code
from epiloom.model.arithmetic import evaluate


class Program:
    """Whatever is the same throughout a run is worked out once, before it; whatever is held, once for each jump.

    `marks` are further step functions whose jumps should end a step. `hold=False` is for the code that finds the
    jumps, which must itself compute the held values from the inputs.
    """

    def __init__(self, functions: Mapping[str, Function], lanes: int, marks: Sequence[Node] = (), hold: bool = True):
        def is_held(node: Node) -> bool:
            return node.held if hold else node.op == "input"

        roots = [*(root for function in functions.values() for root in function.roots), *marks]
        used = reachable(roots, stop=lambda node: node.constant or is_held(node))
        self.constants = [node for node in used if node.constant and node.op != "number"]
        self.held = [node for node in used if is_held(node)]
        rows = {node: frame.FIRST_CONSTANT + index for index, node in enumerate([*self.constants, *self.held])}
        self.frame_rows = frame.FIRST_CONSTANT + len(rows)
        self.lanes = lanes
        self._steps = reachable(self.constants)
        self._code = machine_code(module_text(functions, rows, lanes))
        self.addresses, self.with_stack = self._code.addresses, self._code.with_stack

    def constant_values(self, at_start: Mapping[str, Any]) -> NDArray[np.float64]:
        """One row for each parameter set, or a single row if the sets all agree."""
        values = compute(self._steps, lambda leaf: evaluate(leaf.key, at_start))
        columns = [values[node] for node in self.constants]
        table = np.empty((max((getattr(column, "size", 1) for column in columns), default=1), len(columns)))
        for index, column in enumerate(columns):
            table[:, index] = column
        return table
