"""What operators look for first in a region's result: the limits that bind, and those missed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline_agent.model.point import Point
from tieline_shared.grid.region import Region, Tie, row_number
from tieline_shared.results import BindingLimit, RegionResult, Violation
from tieline_shared.wire.setup import PRICE_SCALE

NEGLIGIBLE_MULTIPLIER = 1e-5 * PRICE_SCALE
NEGLIGIBLE_VIOLATION = 1e-6
"""In the model's units."""

_UNITS = {"vm": "p.u.", "p": "MW", "q": "MVAr", "s": "MVA", "angle": "degree", "capability": "MVA"}
_FIELDS = {"vm": "vm_pu", "p": "p_mw", "q": "q_mvar", "angle": "angle_degree"}


def _name(item: Any, row: int, kind: str) -> str:
    if kind == "bus":
        return f"bus {item.id}"
    if kind == "tie":
        return f"tie {item.name}"
    if kind == "generator":
        return f"generator {row} (bus {item.bus})"
    return f"{kind} {row} ({item.from_bus}-{item.to_bus})"


def _multipliers(region: Region, result: RegionResult) -> Iterator[tuple[Any, ...]]:
    """Kind, item, row, quantity, and the multipliers of its lower and upper limit."""
    for bus, b in zip(region.buses, result.buses, strict=True):
        yield "bus", bus, b.row, "vm", b.mu_vm_min, b.mu_vm_max
    for generator, g in zip(region.generators, result.generators, strict=True):
        yield "generator", generator, g.row, "p", g.mu_p_min, g.mu_p_max
        yield "generator", generator, g.row, "q", g.mu_q_min, g.mu_q_max
    for branch, f in zip(region.branches, result.branches, strict=True):
        yield "branch", branch, f.row, "s", 0.0, f.mu_s_from + f.mu_s_to
        yield "branch", branch, f.row, "angle", f.mu_angle_min, f.mu_angle_max
    for line, d in zip(region.dc_lines, result.dc_lines, strict=True):
        yield "DC line", line, d.row, "p", d.mu_p_min, d.mu_p_max
    for tie, end in zip((*region.ties, *region.dc_ties), result.tie_ends, strict=True):
        yield "tie", tie, end.row, "s", 0.0, end.mu_s
        yield "tie", tie, end.row, "angle" if isinstance(tie, Tie) else "p", end.mu_min, end.mu_max


def binding_limits(point: Point, result: RegionResult, per_mwh: float) -> list[BindingLimit]:
    """The limits whose multipliers are more than noise."""
    model, network = point.model, point.model.network
    found: list[BindingLimit] = []

    def add(
        kind: str, item: Any, row: int, quantity: Any, side: Any, limit: float, mu: float
    ) -> None:
        noise = NEGLIGIBLE_MULTIPLIER * per_mwh * (network.base_mva if quantity == "vm" else 1)
        if mu > noise:
            found.append(
                BindingLimit(
                    region=network.region.name,
                    element=_name(item, row, kind),
                    quantity=quantity,
                    side=side,
                    limit=limit,
                    unit=_UNITS[quantity],
                    multiplier=mu,
                    tie=item.name if kind == "tie" else None,
                )
            )

    for kind, item, row, quantity, low, high in _multipliers(network.region, result):
        if low or high:
            side = "min" if low else "max"
            field = "rate_mva" if quantity == "s" else f"{side}_{_FIELDS[quantity]}"
            add(kind, item, row, quantity, side, getattr(item, field), low or high)

    rows = {id(g): row_number(g, index) for index, g in enumerate(network.region.generators)}
    for owner, slack in zip(model.capability.elements, model.capability.slacks, strict=True):
        item = network.generators.items[owner]
        limit, mu = model.upper[slack] * network.base_mva, point.bound_multipliers[slack] * per_mwh
        add("generator", item, rows[id(item)], "capability", "max", limit, mu)
    return found


def violations(point: Point, result: RegionResult) -> list[Violation]:
    """What the point of an elastic model misses."""
    model, network, region = point.model, point.model.network, point.model.network.region
    found: list[Violation] = []

    def add(element: str, kind: Any, amount: float, unit: str, tie: str | None = None) -> None:
        found.append(
            Violation(
                region=region.name, element=element, kind=kind, amount=amount, unit=unit, tie=tie
            )
        )

    for kind, variables in (("shortage", model.shortage), ("surplus", model.surplus)):
        for unit, amounts in zip(("MW", "MVAr"), point.x[variables].reshape(2, -1), strict=True):
            for at in np.flatnonzero(amounts > NEGLIGIBLE_VIOLATION):
                add(f"bus {network.buses.items[at].id}", kind, amounts[at] * network.base_mva, unit)

    links: list[Any] = [*region.branches, *region.ties]
    reports: list[Any] = [*result.branches, *result.tie_ends]
    names = {}
    for item, report in zip(links, reports, strict=False):  # the ends of DC ties come last
        tie = item.name if isinstance(item, Tie) else None
        names[id(item)] = element, _ = _name(item, report.row, "tie" if tie else "branch"), tie
        excess = report.loading_percent / 100 - 1
        if excess > NEGLIGIBLE_VIOLATION:
            add(element, "overload", excess * item.rate_mva, "MVA", tie)
    excesses = point.x[model.angle_excess].max(axis=0, initial=0.0)
    for at in np.flatnonzero(excesses > NEGLIGIBLE_VIOLATION):
        element, tie = names[id(network.branches.items[model.angle_limits.elements[at]])]
        add(element, "angle", float(np.degrees(excesses[at])), "degree", tie)
    return found
