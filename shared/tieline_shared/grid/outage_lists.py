"""The regions' lists of outages: dealing them out, and what they must satisfy."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from tieline_shared.errors import Fault
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region import Region
from tieline_shared.options.outages import MAX_LABEL_LENGTH

OUTAGE_TABLES = ("branches", "generators")
"""The fields of an `Outage` that hold ids."""


class Item(NamedTuple):
    """Something that can fail."""

    region: int
    """The place of the region that lists it."""
    table: str
    id: str


@dataclass
class Wanted:
    """An outage, wherever its equipment lies."""

    label: str
    items: list[Item]
    joint: str | None = None


def dealt_out(regions: Sequence[Region], outages: Sequence[Wanted]) -> list[Region]:
    """Each region with its own part of these outages as its list, and nothing of any other's."""
    taken = {outage.joint for outage in outages}
    # The coordinator learns the key, so it must tell nothing of the label.
    keys = (key for number in count(1) if (key := f"joint-{number}") not in taken)
    lists: list[list[Outage]] = [[] for _ in regions]
    for outage in outages:
        parts: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for item in dict.fromkeys(outage.items):
            parts[item.region][item.table].append(item.id)
        head = {"label": outage.label, "joint": outage.joint}
        if outage.joint is None and len(parts) > 1:
            head["joint"] = next(keys)
        for place, ids in parts.items():
            lists[place].append(Outage.model_validate({**head, **ids}))
    return [
        region.model_copy(update={"outages": tuple(own)})
        for region, own in zip(regions, lists, strict=True)
    ]


def own_ids(region: Region, table: str) -> list[str]:
    """The ids that this field of the region's outages may hold. Ties come after branches."""
    tables = (region.branches, region.ties) if table == "branches" else (region.generators,)
    return [equipment_id(*pair) for items in tables for pair in with_rows(items)]


def label_faults(label: str) -> list[str]:
    """Why an outage cannot have this label or key."""
    if len(label) > MAX_LABEL_LENGTH:
        return [f"has more than {MAX_LABEL_LENGTH} characters"]
    if (
        not label.replace("\u200c", "").replace("\u200d", "").isprintable()
        or label != label.strip()
    ):
        return [f"{label!r} has control characters or outer spaces, or is not in UTF-8"]
    return []


def outage_faults(region: Region) -> Iterator[Fault]:
    """Everything that is wrong with a region's list."""
    if not region.outages:
        return
    known = {table: set(own_ids(region, table)) for table in OUTAGE_TABLES}
    others = (region.dc_lines, region.dc_ties, region.storage)
    lasting = {equipment_id(*pair) for items in others for pair in with_rows(items)}
    seen: dict[tuple[str, str], int] = {}
    for row, outage in enumerate(region.outages, start=1):
        found: list[tuple[str | None, str]] = []
        for field in ("label", "joint"):
            if (text := getattr(outage, field)) is not None:
                found += [(field, message) for message in label_faults(text)]
                if (first := seen.setdefault((field, text), row)) != row:
                    found.append((field, f"{text!r} is already used in row {first}"))
        if not outage.branches and not outage.generators:
            found.append((None, "nothing fails; give the ids of its branches or generators"))
        for table, noun in zip(OUTAGE_TABLES, ("branch or tie", "generator"), strict=True):
            for own in getattr(outage, table):
                if own in lasting and own not in known[table]:
                    found.append((table, f"{own} is a DC link or a store, and cannot fail"))
                elif own not in known[table]:
                    found.append((table, f"there is no {noun} with the id {own!r:.100}"))
        yield from (Fault(why, table="outages", row=row, field=field) for field, why in found)
