"""The consensus constraint Σ Aᵢxᵢ = 0, from the ties that the agents name.

Both ends of a tie agree on its midpoint's angle and voltage, or on a DC tie's power; and what
they take in at the midpoint sums to zero.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tieline_shared.errors import Fault, InputError, ProtocolError
from tieline_shared.errors.refusals import MAX_FAULTS
from tieline_shared.linalg.arrays import Floats, Ints, unpack_symmetric
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, RegionInfo, TieInfo

AGREEMENT = 1e-6
"""How closely, in relative terms, both ends must give a tie's data."""


@dataclass(frozen=True)
class MatchedTie:
    """A tie, and the positions of its two regions among the agents."""

    info: TieInfo
    from_region: int
    to_region: int


def match_ties(regions: Sequence[RegionInfo]) -> list[MatchedTie]:
    """Pair the ends by name, or raise one `InputError` that lists every mismatch."""
    ends: dict[str, list[tuple[int, TieInfo]]] = defaultdict(list)
    for position, region in enumerate(regions):
        for tie in region.ties:
            ends[tie.name].append((position, tie))
    names = Counter(region.name for region in regions)
    faults = [
        Fault(f"{n} agents serve a region named {name}") for name, n in names.items() if n > 1
    ]
    for name, found in ends.items():
        named = [(regions[position].name, tie) for position, tie in found]
        faults += [Fault(f"tie {name} {mismatch}") for mismatch in _mismatches(named)]
    if faults:
        raise InputError("The regions do not fit together:", faults[:MAX_FAULTS])
    pairs = (sorted(found, key=lambda end: end[1].side) for found in ends.values())
    return [MatchedTie(tie, start, end) for (start, tie), (end, _) in pairs]


def _mismatches(ends: Sequence[tuple[str, TieInfo]]) -> Iterator[str]:
    if len(ends) == 1:
        yield f"has one end only, in region {ends[0][0]}"
        return
    if len(ends) > 2:
        yield f"has {len(ends)} ends, in regions {', '.join(region for region, _ in ends)}"
        return
    (here, one), (there, other) = ends
    if here == there:
        yield f"has both ends in region {here}"
    if one.side == other.side:
        yield f"has its {one.side} end in both {here} and {there}"
    if one.kind != other.kind:
        yield f"is {one.kind.upper()} in {here} and {other.kind.upper()} in {there}"
        return
    if one.in_service != other.in_service:
        on, off = (here, there) if one.in_service else (there, here)
        yield f"is in service in {on} and out of service in {off}"
    for field in sorted(one.data.keys() | other.data.keys()):
        a, b = one.data.get(field), other.data.get(field)
        if a != b and (a is None or b is None or not math.isclose(a, b, rel_tol=AGREEMENT)):
            base = f" on {TIE_BASE_MVA:g} MVA" if field.endswith("_pu") else ""
            yield f"has {field} = {a} in {here} and {b} in {there}{base}"


class Boundary:
    """Maps boundary vectors to the consensus rows, of two entries each, period by period."""

    def __init__(self, regions: Sequence[RegionInfo], base_mva: float, periods: int = 1) -> None:
        self.periods = periods
        self.names = [region.name for region in regions]
        self.ties = match_ties(regions)
        keys = [(tie.info.name, q) for tie in self.ties for q in tie.info.quantities]
        row_of = {key: row for row, key in enumerate(keys)}
        self.period_size, self.size = len(keys), periods * len(keys)
        self.quantities = np.array([quantity for _, quantity in keys] * periods, str)
        self.is_flow = np.isin(self.quantities, ("p", "q"))
        self.period_rows: list[Ints] = []
        self.sides: list[Floats] = []
        """+1 at from ends and −1 at to ends."""
        for region in regions:
            entries = [(tie, q) for tie in region.ties for q in tie.quantities]
            self.period_rows.append(np.array([row_of[tie.name, q] for tie, q in entries], int))
            self.sides.append(
                np.array([1.0 if t.side == "from" else -1.0 for t, _ in entries] * periods)
            )
        starts = self.period_size * np.arange(periods)[:, None]
        self.rows: list[Ints] = [(starts + rows).ravel() for rows in self.period_rows]
        self.signs: list[Floats] = [
            np.where(self.is_flow[rows], 1.0, sides)
            for rows, sides in zip(self.rows, self.sides, strict=True)
        ]
        """The entries of each Aᵢ."""
        strength = {tie.info.name: _admittance(tie.info, base_mva) for tie in self.ties}
        self.power_per_mismatch = np.array(
            [max(strength[name], 1.0) if q in ("va", "vm") else 1.0 for name, q in keys] * periods
        )
        """On the uncut grid, a voltage mismatch is a power mismatch of the admittance times it."""

    def check_size(
        self, region: int, what: str, values: Sequence[object] | Floats, size: int
    ) -> None:
        """Refuse a reply of the wrong shape."""
        if len(values) != size:
            raise ProtocolError(
                f"Region {self.names[region]} sent a reply of the wrong shape: "
                f"its {what} has {len(values)} entries instead of {size}."
            )

    def checked(self, what: str, vectors: list[Floats]) -> list[Floats]:
        """The regions' boundary vectors, once their sizes are checked."""
        for region, (vector, rows) in enumerate(zip(vectors, self.rows, strict=True)):
            self.check_size(region, what, vector, len(rows))
        return vectors

    def symmetric(self, region: int, triangle: Floats, size: int) -> Floats:
        """A region's matrix, once the size of its upper triangle is checked."""
        self.check_size(region, "matrix", triangle, size * (size + 1) // 2)
        return unpack_symmetric(triangle, size)

    def total(self, vectors: Sequence[Floats]) -> Floats:
        """The sum of both ends' entries."""
        return add_up(np.concatenate(self.rows), np.concatenate(vectors), self.size)

    def mismatch(self, vectors: Sequence[Floats]) -> Floats:
        """Σ Aᵢxᵢ."""
        return self.total([signs * v for signs, v in zip(self.signs, vectors, strict=True)])

    def prices(self, multipliers: Floats) -> list[Floats]:
        """Aᵢᵀλ for each region."""
        return [s * multipliers[rows] for s, rows in zip(self.signs, self.rows, strict=True)]

    def unbalanced(self, gradients: Sequence[Floats]) -> Floats:
        """What no λ can cancel of the regions' boundary gradients."""
        parts = zip(self.signs, self.sides, gradients, strict=True)
        return self.total([signs * sides * gradient for signs, sides, gradient in parts])

    def multipliers(self, gradients: Sequence[Floats]) -> Floats:
        """The λ that cancels most of them."""
        return -self.mismatch(gradients) / 2


def _admittance(tie: TieInfo, base_mva: float) -> float:
    impedance = math.hypot(tie.data.get("r_pu") or 0.0, tie.data.get("x_pu") or 0.0)
    return TIE_BASE_MVA / base_mva / impedance if impedance else 0.0
