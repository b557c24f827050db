"""pandapower's cost tables as MATPOWER cost matrices, with the meaning that runopp gives them."""

from collections.abc import Iterator, Sequence
from typing import Any

from tieline.formats.matpower.columns import POLYNOMIAL, PW_LINEAR, Matrix, padded
from tieline_shared.errors import InputError

_CONSUMERS = ("load", "storage")
_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}
_FREE = [POLYNOMIAL, 0, 0, 1, 0.0]


def cost_matrix(net: Any, elements: Sequence[tuple[str, int]], powers: str) -> Matrix:
    """A row for each of `elements`, given by table and index, and each of `powers`, p and q."""
    costs: dict[tuple[str, str, int], list[float]] = {}
    for key, row in _costs(net):
        if costs.setdefault(key, row) is not row:
            raise InputError(f"pandapower's {key[1]} {key[2]} has two costs on {key[0].upper()}")
    priced = [power for power in powers if power == "p" or any(key[0] == power for key in costs)]
    rows = [costs.get((power, *element), _FREE) for power in priced for element in elements]
    return padded(rows)


def _costs(net: Any) -> Iterator[tuple[tuple[str, str, int], list[float]]]:
    from pandapower.opf.make_objective import costs_from_areas

    for cost in net.poly_cost.itertuples():
        for power, columns in _COEFFICIENTS.items():
            coefficients = [_sign(cost.et) * getattr(cost, column) for column in columns]
            if any(coefficients):
                yield (power, cost.et, cost.element), [POLYNOMIAL, 0, 0, 3, *coefficients]
    for cost in net.pwl_cost.itertuples():
        points = costs_from_areas(cost.points, _sign(cost.et))
        yield (cost.power_type, cost.et, cost.element), [PW_LINEAR, 0, 0, len(points) / 2, *points]


def _sign(table: str) -> int:
    return -1 if table in _CONSUMERS else 1


def cost_notes(net: Any) -> list[str]:
    """Says so where runopp's meaning is not the obvious one."""
    polynomials = net.poly_cost[net.poly_cost.et.isin(_CONSUMERS)]
    even = [column for columns in _COEFFICIENTS.values() for column in columns[::2]]
    curves = net.pwl_cost[net.pwl_cost.et.isin(_CONSUMERS)]
    if polynomials[even].to_numpy().any() or any(len(points) > 1 for points in curves.points):
        return [
            "As in runopp, the cost c of a load or storage that consumes p counts as −c(−p): "
            "constant and quadratic terms change sign, and segments are ranges of −p."
        ]
    return []
