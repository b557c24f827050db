"""The columns of a profile table: what their titles mean, and the equipment that they name."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from tieline_shared.errors import listed
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.region import Region
from tieline_shared.tables.sheets import REMARKS, heading

FIELDS = {"pd": "load_p_mw", "qd": "load_q_mvar", "pmin": "min_p_mw", "pmax": "max_p_mw"}
"""The kinds of column that set a field of a bus or a generator."""

_PLAIN = {
    **dict.fromkeys(("time", "timestamp", "datetime", "start", "starttime", "timeofday"), "time"),
    **dict.fromkeys(("hours", "duration"), "hours"),
    **dict.fromkeys(("period", "step"), "period"),
    **dict.fromkeys(REMARKS, "remark"),
    **{kind: kind for kind in ("date", "hour", "load")},
}
_MW = {"mw": 1.0, "kw": 1e-3, "w": 1e-6, "gw": 1e3}
UNITS: dict[str, dict[str, float]] = {
    "hours": {"h": 1.0, "hr": 1.0, "hrs": 1.0, "hours": 1.0, "min": 1 / 60, "minutes": 1 / 60},
    "load": {"pu": 1.0, "p.u.": 1.0, "factor": 1.0, "-": 1.0, "1": 1.0, "%": 0.01},
    "qd": {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6},
    **dict.fromkeys(("pd", "pmin", "pmax"), _MW),
}
"""For each kind of column that holds numbers: its units in lower case, and their worth."""

_WITH_UNIT = re.compile(r"(?:\(([^()]*)\)|\[([^\[\]]*)\]|[ _/](?:in )?([kmg]w|[km]var)|(%))$", re.I)
_MAX_TITLE_LENGTH = 500


@dataclass(frozen=True)
class WholeGrid:
    """What a case knows of its buses, and a region file does not."""

    areas: Mapping[str, Collection[int]]
    """The buses of each, by its number."""
    joined_buses: Mapping[str, int]
    """The bus that stands for each one that a closed switch has joined to it."""


@dataclass(frozen=True)
class Title:
    """Such as `pd:4 (kW)`, which has a kind, a key and a unit."""

    kind: str
    key: str = ""
    unit: str = ""


def title_of(cell: str) -> Title | None:
    """What a header's cell says, or None if there is no such column."""
    if len(cell) > _MAX_TITLE_LENGTH:
        return None
    name, unit = cell, ""
    if marked := _WITH_UNIT.search(cell):
        text = marked[marked.lastindex or 0].strip()
        # Other brackets after a colon belong to a name, as in `load:North (coast)`.
        if ":" not in cell[: marked.start()] or any(text.lower() in u for u in UNITS.values()):
            name, unit = cell[: marked.start()], text
    kind, _, key = (part.strip() for part in name.partition(":"))
    if key:
        return Title(kind.lower(), key, unit) if kind.lower() in ("load", *FIELDS) else None
    known = heading(kind) in _PLAIN and not re.search("[,;|]", kind)
    return Title(_PLAIN[heading(kind)], "", unit) if known else None


@dataclass(frozen=True)
class Target:
    """What a column of figures applies to."""

    region: int
    """Its place among the regions."""
    item: int | str | tuple[int, ...] | None
    """The id of a bus or a generator; for factors the buses, or None for all."""


class Targets:
    """Finds what titles name in a whole grid or else in regions."""

    def __init__(self, regions: Sequence[Region], whole: WholeGrid | None) -> None:
        self._names = [region.name for region in regions]
        self._whole = whole
        self._known: dict[tuple[str, str], set[Target]] = defaultdict(set)
        self.idle: set[Target] = set()
        """Those that are out of service."""
        for place, region in enumerate(regions):
            for bus in region.buses:
                self._add("bus", Target(place, bus.id), bus.in_service, bus.id)
            for unit, row in with_rows(region.generators):
                own = equipment_id(unit, row)
                self._add("generator", Target(place, own), unit.in_service, own, row)

    def _add(self, noun: str, target: Target, in_service: bool, *keys: int | str) -> None:
        for key in keys:
            for spelling in (str(key), f"{self._names[target.region]}/{key}"):
                self._known[noun, spelling].add(target)
        if not in_service:
            self.idle.add(target)

    def of(self, title: Title) -> list[Target]:
        """Raises ValueError with the reason if the title names nothing, or is not clear."""
        if title.kind == "load":
            return self._loads(title.key)
        noun = "bus" if title.kind in ("pd", "qd") else "generator"
        found = sorted(self._known.get((noun, title.key), ()), key=lambda target: target.region)
        if noun == "bus" and self._whole and title.key in self._whole.joined_buses:
            other = self._whole.joined_buses[title.key]
            raise ValueError(
                f"bus {title.key} is joined to bus {other}; give that the load of both"
            )
        if not found:
            raise ValueError(f"there is no {noun} {title.key}")
        owners = list(dict.fromkeys(self._names[target.region] for target in found))
        if len(owners) > 1:
            raise ValueError(
                f"regions {listed(owners)} each have a {noun} {title.key}; "
                f"name one, as in {title.kind}:{owners[0]}/{title.key}"
            )
        if len(found) > 1:
            raise ValueError(f"{title.key} is one generator's row and another's id")
        return found

    def _loads(self, area: str) -> list[Target]:
        if not area:
            return [Target(place, None) for place in range(len(self._names))]
        if self._whole:
            if area not in (areas := self._whole.areas):
                known = f"the areas are {listed(list(areas))}" if areas else "it has none"
                raise ValueError(f"the case has no area {area}; {known}")
            return [Target(0, tuple(areas[area]))]
        for name in (area, f"area-{area}"):  # as a split by areas names its regions
            if name in self._names:
                return [Target(self._names.index(name), None)]
        raise ValueError(f"there is no region {area}, only {listed(self._names)}")
