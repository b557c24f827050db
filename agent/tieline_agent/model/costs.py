"""Cost curves as terms of the objective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.nlp.builder import Builder, Limits
from tieline_agent.nlp.equations import OBJECTIVE
from tieline_shared.grid.region import Cost, PiecewiseCost, PolynomialCost
from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class Epigraphs:
    """Piecewise costs: a variable y that is at least slope·power + intercept for each segment."""

    variables: Ints
    weights: Floats
    """Of each y in the objective."""
    segments: Limits
    """Its elements are positions in `variables`."""


def _lines(cost: PiecewiseCost) -> tuple[Floats, Floats]:
    power, price = np.array(cost.points).T
    slopes = np.diff(price) / np.diff(power)
    return slopes, price[:-1] - slopes * power[:-1]


def marginal_cost(cost: Cost, power: float) -> float:
    """The size of a polynomial's slope at this power, or of the steepest segment."""
    if isinstance(cost, PiecewiseCost):
        return float(np.abs(_lines(cost)[0]).max())
    orders = enumerate(reversed(cost.coefficients[:-1]))
    return abs(sum((order + 1) * factor * power**order for order, factor in orders))


def add_costs(
    builder: Builder, variables: Ints, costs: Sequence[Cost | None], base_mva: float, scale: float
) -> Epigraphs:
    """Add scale·cost(base_mva·variable) to the objective, for each variable that has a cost."""
    pairs = list(zip(variables, costs, strict=True))
    polynomials = [(v, c.coefficients) for v, c in pairs if isinstance(c, PolynomialCost)]
    terms = max((len(factors) for _, factors in polynomials), default=0)
    if terms:
        table = np.array([(0.0,) * (terms - len(factors)) + factors for _, factors in polynomials])
        table *= scale * base_mva ** np.arange(terms)[::-1]
        priced = np.array([variable for variable, _ in polynomials])
        builder.terms(formulas.polynomial, [priced], list(table.T), [OBJECTIVE])

    curves = [(v, *_lines(c)) for v, c in pairs if isinstance(c, PiecewiseCost)]
    owner = np.repeat(np.arange(len(curves)), [len(slopes) for _, slopes, _ in curves])
    # Dividing each curve by its steepest slope gives y the size of a power.
    steepest = np.array([np.abs(slopes).max() or 1.0 for _, slopes, _ in curves])
    slopes, intercepts = (
        np.concatenate([[], *(curve[part] for curve in curves)]) / steepest[owner]
        for part in (1, 2)
    )
    heights = builder.free(len(curves))
    segments = builder.limit(owner, -np.inf, -intercepts / base_mva)
    builder.linear(segments.rows, np.array([curve[0] for curve in curves], int)[owner], slopes)
    builder.linear(segments.rows, heights[owner], -1.0)
    weights = scale * base_mva * steepest
    builder.linear(OBJECTIVE, heights, weights)
    return Epigraphs(heights, weights, segments)
