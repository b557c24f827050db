"""An objective and equations as sums of small formulas, with sparse derivatives.

The objective is handled as one more row after the equations.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline_agent.nlp.kernels import WIDTH, Formula, Kernel, bind, in_blocks, kernel
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import Pattern, add_up

OBJECTIVE = -1
NOWHERE = -2


@dataclass(frozen=True)
class Terms:
    """A formula applied to many elements. Each table has one column per element."""

    formula: Formula
    variables: Ints
    parameters: Floats
    rows: Ints
    """The equation that each output adds to, or `OBJECTIVE`, or `NOWHERE`."""

    @property
    def kernel(self) -> Kernel:
        """The formula with its derivatives."""
        return kernel(self.formula, len(self.variables), len(self.parameters))


class Layout:
    """Where each output of each kernel goes. It depends on the topology, not on the numbers."""

    built = 0
    """How many this process has built."""

    def __init__(self, terms: Sequence[Terms], n: int, m: int) -> None:
        Layout.built += 1
        variables = [t.variables for t in terms]
        rows = [np.where(t.rows < 0, m - 1 - t.rows, t.rows) for t in terms]  # m, then m + 1
        self.variables = _join(variables)
        self.rows = _join(rows, padding=m + 1)

        entries = [np.array(t.kernel.jacobian_entries, int).reshape(-1, 2) for t in terms]
        row = _join([r[e[:, 0]] for r, e in zip(rows, entries, strict=True)], padding=m + 1)
        column = _join([v[e[:, 1]] for v, e in zip(variables, entries, strict=True)])
        varies = _join(
            [np.outer(t.kernel.jacobian_varies, np.ones(t.rows.shape[1], bool)) for t in terms]
        )
        inside = row < m
        self.jacobian, places = Pattern.gather((m, n), row[inside], column[inside])
        self.jacobian_varies = add_up(places, varies[inside], self.jacobian.size) > 0
        self.gradient_columns = np.unique(column[row == m])
        # Slopes are summed into one vector: the Jacobian, the gradient, and a place for the rest.
        self.slope_places = self.jacobian.size + np.where(row == m, column, n)
        self.slope_places[inside] = places

        entries = [np.array(t.kernel.hessian_entries, int).reshape(-1, 2) for t in terms]
        first, second = (
            _join([v[e[:, side]] for v, e in zip(variables, entries, strict=True)])
            for side in (0, 1)
        )
        everything = np.arange(n)  # the diagonal is always there, for solvers to add to
        self.hessian, places = Pattern.gather(
            (n, n),
            np.r_[np.minimum(first, second), everything],
            np.r_[np.maximum(first, second), everything],
        )
        self.curvature_places, self.diagonal = np.split(places, [len(first)])
        self.derived: dict[str, Any] = {}
        """What solvers work out from these patterns, kept for the next run."""


def _join(tables: Sequence[Any], padding: int | None = None) -> Any:
    """Without any, as in a region that has no supply, they count as indices."""
    return np.concatenate([in_blocks(table, padding) for table in tables] or [np.zeros(0, int)])


_layouts: OrderedDict[bytes, Layout] = OrderedDict()
_layouts_lock = threading.Lock()
_LAYOUTS_KEPT = 16


def _layout(terms: Sequence[Terms], n: int, m: int) -> Layout:
    """The layout of these terms. A change of loads, costs or limits finds the earlier one."""
    digest = hashlib.blake2b(f"{n} {m}".encode())
    for t in terms:
        digest.update(f"{t.formula.__name__} {t.parameters.shape}".encode())
        digest.update(t.variables.tobytes() + t.rows.tobytes())
    with _layouts_lock:
        key = digest.digest()
        _layouts[key] = layout = _layouts.pop(key, None) or Layout(terms, n, m)
        if len(_layouts) > _LAYOUTS_KEPT:
            _layouts.popitem(last=False)
    return layout


class Equations:
    """Evaluates f and h into NumPy arrays; a `Program` for IPOPT. Not thread-safe.

    No element may name one variable twice.
    """

    def __init__(self, terms: Sequence[Terms], offset: Floats, constant: float, n: int) -> None:
        terms = [t for t in terms if t.rows.size]
        self.n, self.m = n, len(offset)
        self.layout = layout = _layout(terms, n, self.m)
        self._offset, self._constant = offset, constant
        self._x, self._weights = np.zeros(len(layout.variables)), np.zeros(len(layout.rows))
        blocks = [-(-t.rows.shape[1] // WIDTH) for t in terms]

        def pieces(array: Floats, heights: Sequence[int]) -> list[Floats]:
            return np.split(array, np.cumsum(np.multiply(heights, blocks) * WIDTH))[:-1]

        inputs = list(
            zip(
                pieces(self._x, [len(t.variables) for t in terms]),
                [in_blocks(t.parameters) for t in terms],
                pieces(self._weights, [len(t.rows) for t in terms]),
                strict=True,
            )
        )

        def stage(functions: Sequence[Any], places: Ints) -> tuple[list[Any], Floats]:
            output = np.zeros(len(places))
            outputs = pieces(output, [f.nnz_out(0) // WIDTH for f in functions])
            jobs = zip(functions, blocks, inputs, outputs, strict=True)
            return [bind(*job) for job in jobs if job[-1].size], output

        self._values = stage([t.kernel.values for t in terms], layout.rows)
        self._slopes = stage([t.kernel.jacobian for t in terms], layout.slope_places)
        self._curvature = stage([t.kernel.hessian for t in terms], layout.curvature_places)

    def _run(self, stage: tuple[list[Any], Floats], x: Floats) -> Floats:
        x.take(self.layout.variables, out=self._x, mode="clip")
        calls, output = stage
        for call in calls:
            call()
        return output

    def values(self, x: Floats) -> tuple[float, Floats]:
        """f and h."""
        sums = add_up(self.layout.rows, self._run(self._values, x), self.m + 2)
        return float(sums[self.m]) + self._constant, sums[: self.m] + self._offset

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """∇f, and the Jacobian of h on `layout.jacobian`."""
        size = self.layout.jacobian.size
        sums = add_up(self.layout.slope_places, self._run(self._slopes, x), size + self.n + 1)
        return sums[size:-1], sums[:size]

    def curvature(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        """∇²(weight·f + multipliersᵀh) on `layout.hessian`."""
        weights = np.append(multipliers, (weight, 0.0))
        weights.take(self.layout.rows, out=self._weights, mode="clip")
        entries = self._run(self._curvature, x)
        return add_up(self.layout.curvature_places, entries, self.layout.hessian.size)
