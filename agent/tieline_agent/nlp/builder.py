"""Collects variables, equations and terms into min f(x) s.t. h(x) = 0 within a box."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tieline_agent.nlp.equations import Equations, Terms
from tieline_agent.nlp.kernels import Formula
from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class Limits:
    """Inequalities lower ≤ c(x) ≤ upper, written as c(x) − s = 0 with a bounded slack s."""

    elements: Ints
    """The rows of the equipment table that have one."""
    rows: Ints
    slacks: Ints


NEW = -1


def _product(x: Sequence[Any], p: Sequence[Any]) -> Sequence[Any]:
    return [p[0] * x[0]]


class Builder:
    """Hands out indices of variables and equations."""

    def __init__(self) -> None:
        self.n = self.m = 0
        self._bounds: list[Floats] = []
        self._offsets: list[Floats] = []
        self._shifts: list[tuple[Ints, Floats]] = []
        self._rebounds: list[tuple[Ints, Floats, Floats]] = []
        self.constant = 0.0
        self.limits: list[Limits] = []
        self._terms: list[Terms] = []
        self._linear: list[tuple[Ints, Ints, Floats]] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike, given: Ints | None = None) -> Ints:
        """New variables with these bounds, at least one of which is an array.

        Where `given` is not `NEW`, it names a variable that serves instead, with its own bounds.
        """
        bounds = np.empty((2, np.broadcast(lower, upper).size))
        bounds[0], bounds[1] = lower, upper
        self._bounds.append(bounds if given is None else bounds[:, given == NEW])
        first, self.n = self.n, self.n + self._bounds[-1].shape[1]
        if given is None:
            return np.arange(first, self.n)
        return np.where(given == NEW, first - 1 + np.cumsum(given == NEW), given)

    def rebound(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        """Give variables these bounds in place of their first ones."""
        self._rebounds.append((variables, lower, upper))

    @property
    def bounds(self) -> Floats:
        """The lower and the upper bound of all variables."""
        bounds = np.hstack(self._bounds)
        for variables, *own in self._rebounds:
            bounds[:, variables] = own
        return bounds

    def free(self, count: int) -> Ints:
        """New variables without bounds."""
        return self.variables(np.full(count, -np.inf), np.inf)

    def equations(self, offset: Floats) -> Ints:
        """New equations offset + … = 0."""
        self._offsets.append(offset)
        first, self.m = self.m, self.m + len(offset)
        return np.arange(first, self.m)

    def constants(self, rows: Ints, values: Floats) -> None:
        """Add a number to each row."""
        self._shifts.append((rows, values))

    def limit(self, elements: Ints, lower: Floats | float, upper: Floats | float) -> Limits:
        """New inequalities, one for each element."""
        zeros = np.zeros(len(elements))
        limits = Limits(elements, self.equations(zeros), self.variables(zeros + lower, upper))
        self.linear(limits.rows, limits.slacks, -1.0)
        self.limits.append(limits)
        return limits

    def linear(self, rows: ArrayLike, variables: Ints, coefficients: ArrayLike) -> None:
        """Add coefficient·variable to each row."""
        if (count := len(variables)) or not self._linear:
            self._linear.append((np.full(count, rows), variables, np.full(count, coefficients)))

    def terms(
        self,
        formula: Formula,
        variables: Sequence[Ints] | Ints,
        parameters: Sequence[Floats] | Floats,
        rows: Sequence[ArrayLike] | Ints,
    ) -> None:
        """Add a formula's outputs to rows, for each element."""
        if count := len(variables[0]):
            table = np.empty((len(rows), count), np.int64)
            for place, row in enumerate(rows):
                table[place] = row
            self._terms.append(
                Terms(formula, np.array(variables), np.array(parameters, float), table)
            )

    def finish(self) -> Equations:
        """The equations, ready to evaluate."""
        rows, variables, coefficients = map(np.concatenate, zip(*self._linear, strict=True))
        self.terms(_product, [variables], [coefficients], [rows])
        offset = np.concatenate(self._offsets, dtype=float)
        for rows, values in self._shifts:
            np.add.at(offset, rows, values)
        return Equations(_batched(self._terms), offset, self.constant, self.n)


def _batched(terms: Sequence[Terms]) -> list[Terms]:
    """Each formula's terms as one, so that all blocks share its calls."""
    kinds: dict[tuple[Formula, int], list[Terms]] = {}
    for part in terms:
        kinds.setdefault((part.formula, len(part.parameters)), []).append(part)
    tables = ("variables", "parameters", "rows")
    return [
        Terms(formula, *(np.hstack([getattr(part, table) for part in parts]) for table in tables))
        for (formula, _), parts in kinds.items()
    ]
