"""pandapower's cost tables, with the meaning that runopp gives them."""

import math
from itertools import pairwise
from typing import Any

from tieline.formats.pandapower.columns import NO_LIMIT
from tieline.formats.pandapower.tables import Row, Tables
from tieline_shared.grid.region import Cost, PiecewiseCost, PolynomialCost

Costs = dict[tuple[str, str], Cost]
"""By an element's id, and p or q."""

CONSUMERS = ("load", "storage")
_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}


def is_dispatched(row: Row) -> bool:
    """Whether an element has a power of its own in the optimal power flow."""
    return row.table in ("ext_grid", "gen", "dcline") or getattr(row, "controllable", False)


def costs_of(tables: Tables) -> Costs:
    """The costs of all that is dispatched. Notes name the rows that are left out."""
    costs: Costs = {}
    for row in tables.rows("poly_cost", "pwl_cost"):
        if not row.sound or (element := _priced(tables, row)) is None:
            continue
        sign = -1 if element.table in CONSUMERS else 1
        try:
            given = _polynomials(row, sign) if row.table == "poly_cost" else _curve(row, sign)
        except ValueError as error:
            tables.fault(row, "points", str(error))
            continue
        for power, cost in given.items():
            if element.table == "dcline" and power == "q":
                text = "The reactive cost of {} is left out; runopp charges it at from_bus."
                tables.note(text, element)
            elif costs.setdefault((element.id, power), cost) is not cost:
                tables.fault(row, "element", f"{element.id} has two costs on {power.upper()}")
            elif element.in_service:
                _note_meaning(tables, element, power, cost)
    if tables.rows("poly_cost", "pwl_cost"):  # a cost of 0 is a cost, where none is a fault
        for row in tables.rows("ext_grid", "gen"):
            costs.setdefault((row.id, "p"), PolynomialCost(coefficients=(0.0,)))
    return costs


def _priced(tables: Tables, cost: Row) -> Row | None:
    element = tables.find(cost.et, cost.element)
    subject = f"{cost.id} for {element.id if element else f'{cost.et!r:.40} {cost.element}'}"
    if element is None:
        tables.note("Costs of elements that do not exist are left out: {}.", subject)
    elif not is_dispatched(element):
        tables.note("Costs of elements that are not controllable are left out: {}.", subject)
    else:
        if not element.in_service:
            text = "Costs of elements out of service do not count, though in runopp they can: {}."
            tables.note(text, subject)
        return element
    return None


def _polynomials(row: Row, sign: int) -> dict[str, Cost]:
    return {
        power: PolynomialCost(coefficients=tuple(sign * value + 0.0 for value in values))
        for power, columns in _COEFFICIENTS.items()
        if any(values := [getattr(row, column) for column in columns])
    }


def _curve(row: Row, sign: int) -> dict[str, Cost]:
    segments = _segments(row.points)
    if any(before[1] != after[0] for before, after in pairwise(segments)):
        raise ValueError("each segment must start where the one before it ends")
    if any(start > end for start, end, _ in segments):
        raise ValueError("a segment cannot end below its start")
    segments = [segment for segment in segments if segment[0] < segment[1]] or [
        (segments[0][0], math.inf, segments[0][2])
    ]
    # The outer segments run on anyway, so a far end is only bad for the arithmetic.
    powers = [segments[0][0], *(end for _, end, _ in segments)]
    if powers[0] <= -NO_LIMIT:
        powers[0] = min(powers[1], 1.0) - 1
    if powers[-1] >= NO_LIMIT:
        powers[-1] = powers[-2] + max(abs(powers[-2]), 1.0)
    heights = [sign * segments[0][2] * powers[0]]
    for (start, end), (_, _, slope) in zip(pairwise(powers), segments, strict=True):
        heights.append(heights[-1] + sign * slope * (end - start))
    if not all(map(math.isfinite, heights)):
        raise ValueError("the slopes must be finite numbers")
    return {row.power_type: PiecewiseCost(points=tuple(zip(powers, heights, strict=True)))}


def _segments(points: Any) -> list[tuple[float, float, float]]:
    """An empty end is an infinite one, which is how to_json writes it."""

    def number(value: Any, empty: float) -> float:
        return empty if value is None or math.isnan(value) else float(value)

    try:
        segments = [(number(a, -math.inf), number(b, math.inf), float(c)) for a, b, c in points]
    except (TypeError, ValueError, OverflowError):
        segments = []
    if not segments:
        raise ValueError("must be a list of segments, each [from, to, slope]")
    return segments


def _note_meaning(tables: Tables, element: Row, power: str, cost: Cost) -> None:
    """Says so where runopp's meaning is not the obvious one, or not ours."""
    if isinstance(cost, PiecewiseCost):
        linear = len(cost.points) == 2
        if power == "q" and not linear:
            text = "The reactive pwl_cost of {} is on its own Q; runopp puts it on another unit's."
            tables.note(text, element)
    else:
        quadratic, slope, constant = cost.coefficients
        linear = not quadratic and not constant
        if tables.rows("pwl_cost") and (constant or power == "q"):
            text = "The whole poly_cost of {} counts; beside a pwl_cost, runopp takes only cp1."
            tables.note(text, element)
        elif power == "q" and not quadratic and not slope:
            tables.note("cq0_eur of {} counts; runopp can leave it out.", element)
    if not linear and element.table in CONSUMERS:
        tables.note(
            "As in runopp, the cost c of {}, which consumes p, counts as −c(−p): constant and "
            "quadratic terms change sign, and segments are ranges of −p.",
            element,
        )
    elif not linear and element.table == "dcline":
        tables.note(
            "The cost of {} is c(p), for the flow p at from_bus. runopp takes −c(−p): constant "
            "and quadratic terms change sign there, and segments are ranges of −p.",
            element,
        )
