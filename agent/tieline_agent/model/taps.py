"""A block's tap changers: their variables, and the branches' formulas in terms of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieline_agent.model import formulas
from tieline_agent.model.network import Branches
from tieline_agent.nlp.builder import Builder
from tieline_agent.nlp.equations import OBJECTIVE
from tieline_agent.nlp.kernels import Formula
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import PRICE_SCALE

PULL = 1e-6 * PRICE_SCALE
"""What it costs to move a tap over its whole range: so little that it only keeps still a tap that
is of no use, which would otherwise end anywhere."""
_FIT_SIZE = 8
_OF_COUPLERS = (formulas.coupler, formulas.far_end_of_coupler)


@dataclass(frozen=True)
class Taps:
    """Outages share those of their base case."""

    variables: Ints
    """The w of each changer."""
    weights: Floats
    """Of each w² in the objective."""
    tapped: NDArray[np.bool_]
    """Whether each branch has a changer."""
    moves: Ints
    """Two variables for each branch. One that is fixed at 0 stands for a changer that it lacks."""
    fits: Floats
    """Of both, by branch."""

    def parameters_at(self, x: Floats, branches: Branches) -> Floats:
        """The branches' parameters with the taps as they are in x."""
        parameters, tapped = branches.parameters, self.tapped & branches.closed
        for stiff in (False, True):
            at = tapped & (branches.is_coupler == stiff)
            own = list(parameters[:, at]), list(x[self.moves[:, at]]), list(self.fits[:, at])
            parameters[:, at] = _moved(*own, impedance=stiff)
        return parameters


def add_taps(builder: Builder, branches: Branches, *, elastic: bool) -> Taps | None:
    """Each within the range of its steps, or fixed once it has been rounded."""
    changers = branches.changers
    if changers is None or not changers.items:
        return None
    low, high = np.array([(each.steps.min(), each.steps.max()) for each in changers.items]).T
    free = changers.rounded_from is None
    variables = builder.variables(np.r_[low * free, 0.0], np.r_[high * free, 0.0])
    slots = np.full((2, len(branches.items)), len(low))
    for place, changer in enumerate(changers.items):
        slots[int(changer.item.kind == "phase"), changer.branch] = place
    fits = np.array([*(changer.fit for changer in changers.items), np.zeros(_FIT_SIZE)])
    weights = PULL / (high - low) ** 2 * (free and not elastic)
    builder.terms(
        formulas.polynomial, [variables[:-1]], [weights, 0 * weights, 0 * weights], [OBJECTIVE]
    )
    tapped = slots.min(axis=0) < len(low)
    return Taps(variables[:-1], weights, tapped, variables[slots], np.hstack(fits[slots]).T)


def add_branch_terms(
    builder: Builder,
    taps: Taps | None,
    branches: Branches,
    at: Any,
    formula: Formula,
    *tables: Any,
) -> None:
    """`Builder.terms` for the branches `at`. The tables have a column for each of those."""
    variables, parameters, rows = tables
    if taps is not None:
        variables, parameters, rows = map(np.asarray, tables)
        tapped = (taps.tapped & branches.closed)[at]
        builder.terms(
            _with_taps(formula),
            np.r_[variables, taps.moves[:, at]][:, tapped],
            np.r_[parameters, taps.fits[:, at]][:, tapped],
            rows[:, tapped],
        )
        variables, parameters, rows = (table[:, ~tapped] for table in (variables, parameters, rows))
    builder.terms(formula, variables, parameters, rows)


@cache
def _with_taps(formula: Formula) -> Formula:
    def tapped(x: Sequence[Any], p: Sequence[Any]) -> Sequence[Any]:
        own, fits = p[: -2 * _FIT_SIZE], p[-2 * _FIT_SIZE :]
        return formula(x[:-2], _moved(own, x[-2:], fits, impedance=formula in _OF_COUPLERS))

    tapped.__name__ = f"tapped_{formula.__name__}"
    return tapped


def _moved(
    p: Sequence[Any], moves: Sequence[Any], fits: Sequence[Any], *, impedance: bool
) -> list[Any]:
    """Parameters that begin with the shift and 1/ratio, and go on with g and b, or with r and x."""
    shift, ratio, r, x = p[0], 1.0, 1.0, 1.0
    for w, fit in zip(moves, (fits[:_FIT_SIZE], fits[_FIT_SIZE:]), strict=True):
        turn, *changes = (w * (a + b * w) for a, b in zip(fit[::2], fit[1::2], strict=True))
        shift = shift + turn
        ratio, r, x = (f * (1 + change) for f, change in zip((ratio, r, x), changes, strict=True))
    if len(p) == 2:
        return [shift, p[1] / ratio]
    real, imaginary = p[2] * r, p[3] * x
    scale = 1.0 if impedance else (p[2] ** 2 + p[3] ** 2) / (real**2 + imaginary**2)
    return [shift, p[1] / ratio, real * scale, imaginary * scale, *p[4:]]
