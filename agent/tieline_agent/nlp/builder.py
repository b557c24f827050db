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


def _product(x: Sequence[Any], p: Sequence[Any]) -> Sequence[Any]:
    return [p[0] * x[0]]


class Builder:
    """Hands out indices of variables and equations."""

    def __init__(self) -> None:
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.offset: Floats = np.zeros(0)
        self.constant = 0.0
        self.limits: list[Limits] = []
        self._terms: list[Terms] = []
        self._linear: list[tuple[Ints, Ints, Floats]] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """New variables with these bounds, at least one of which is an array."""
        low, high = np.broadcast_arrays(lower, upper)
        first = len(self.lower)
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        return np.arange(first, len(self.lower))

    def free(self, count: int) -> Ints:
        """New variables without bounds."""
        return self.variables(np.full(count, -np.inf), np.inf)

    def equations(self, offset: Floats) -> Ints:
        """New equations offset + … = 0."""
        first = len(self.offset)
        self.offset = np.append(self.offset, offset)
        return np.arange(first, len(self.offset))

    def limit(self, elements: Ints, lower: Floats | float, upper: Floats | float) -> Limits:
        """New inequalities, one for each element."""
        zeros = np.zeros(len(elements))
        limits = Limits(elements, self.equations(zeros), self.variables(zeros + lower, upper))
        self.linear(limits.rows, limits.slacks, -1.0)
        self.limits.append(limits)
        return limits

    def linear(self, rows: ArrayLike, variables: Ints, coefficients: ArrayLike) -> None:
        """Add coefficient·variable to each row."""
        row, variable, coefficient = np.broadcast_arrays(rows, variables, coefficients)
        self._linear.append((row, variable, coefficient))

    def terms(
        self,
        formula: Formula,
        variables: Sequence[Ints] | Ints,
        parameters: Sequence[Floats] | Floats,
        rows: Sequence[ArrayLike] | Ints,
    ) -> None:
        """Add a formula's outputs to rows, for each element."""
        count = len(variables[0])
        table = np.array([np.broadcast_to(row, count) for row in rows], np.int64)
        self._terms.append(Terms(formula, np.array(variables), np.array(parameters, float), table))

    def finish(self) -> Equations:
        """The equations, ready to evaluate."""
        rows, variables, coefficients = map(np.concatenate, zip(*self._linear, strict=True))
        self.terms(_product, [variables], [coefficients], [rows])
        return Equations(self._terms, self.offset, self.constant, len(self.lower))
