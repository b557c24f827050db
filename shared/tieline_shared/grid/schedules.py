"""What a redispatch starts from: the units, their schedules, and what their offers must satisfy."""

from collections.abc import Iterator
from math import inf
from typing import Literal, NamedTuple

from tieline_shared.errors import Fault, listed
from tieline_shared.grid.names import equipment_id, short_name, with_rows
from tieline_shared.grid.offers import Offer
from tieline_shared.grid.region import MAX_MAGNITUDE, DcLine, DcTie, Generator, Region, Storage
from tieline_shared.options.outages import MAX_PRICE

UnitKind = Literal["generator", "dc", "storage"]
ROUNDING_MW = 1e-6
"""A schedule that is no further outside a limit is on it."""


class Unit(NamedTuple):
    """Something with a schedule. A store's powers are its output, like a generator's."""

    kind: UnitKind
    item: Generator | DcLine | DcTie | Storage
    row: int
    id: str
    bus: int
    running: bool
    limits_mw: tuple[float, float]
    set_mw: float | None

    def schedule_mw(self, offer: Offer | None) -> float | None:
        """The offer's, or else the set point."""
        return self.set_mw if offer is None or offer.schedule_mw is None else offer.schedule_mw


def units_of(region: Region) -> list[Unit]:
    """The generators, DC links and stores. A DC tie belongs to its from end."""
    live, units = {bus.id for bus in region.buses if bus.in_service}, []
    for table in ("generators", "dc_lines", "dc_ties", "storage"):
        for item, row in with_rows(getattr(region, table)):
            if isinstance(item, DcTie) and item.side == "to":
                continue
            kind: UnitKind = "generator" if table == "generators" else "dc"
            if isinstance(item, Storage):
                kind, low, high = "storage", -item.max_charge_mw, item.max_discharge_mw
                point = 0.0 - (item.set_p_mw or 0.0)
            else:
                low = -inf if item.min_p_mw is None else item.min_p_mw
                high = inf if item.max_p_mw is None else item.max_p_mw
                point = low if item.set_p_mw is None and low == high else item.set_p_mw
            buses = (item.from_bus, item.to_bus) if isinstance(item, DcLine) else (item.bus,)
            running, own = item.in_service and live.issuperset(buses), equipment_id(item, row)
            units.append(Unit(kind, item, row, own, buses[0], running, (low, high), point))
    return units


def offered_units(region: Region) -> list[tuple[Unit, Offer | None]]:
    """The units in service, each with its offer."""
    offers = {offer.id: offer for offer in region.offers}
    return [(unit, offers.get(unit.id)) for unit in units_of(region) if unit.running]


def reach_mw(offer: Offer | None) -> tuple[float, float]:
    """How far down and up a unit may go, its own limits aside."""
    down, up = (offer.max_down_mw, offer.max_up_mw) if offer else (0.0, 0.0)
    return inf if down is None else down, inf if up is None else up


def out_of_reach(unit: Unit, offer: Offer | None) -> bool:
    """Whether the schedule lies further outside the unit's limits than the offer can mend."""
    (low, high), (down, up), schedule = unit.limits_mw, reach_mw(offer), unit.schedule_mw(offer)
    return schedule is not None and max(schedule - down - high, low - schedule - up) > ROUNDING_MW


def offer_findings(offer: Offer) -> Iterator[tuple[str, str]]:
    """Pairs of field and message."""
    for field, value in offer:
        if field == "id" or value is None:
            continue
        if abs(value) > (MAX_PRICE if field.endswith("_price") else MAX_MAGNITUDE):
            yield field, f"{value:g} is out of range"
        elif field.startswith("max_") and value < 0:
            yield field, f"is how far the unit may move, and so cannot be negative like {value:g}"
    if offer.up_price + offer.down_price < 0:
        prices = f"the prices {offer.up_price:g} and {offer.down_price:g} have a negative sum"
        yield "down_price", f"{prices}, so going up and down at once would earn money"


def offer_faults(region: Region) -> Iterator[Fault]:
    """Everything that is wrong with a region's offers."""
    known = {unit.id for unit in units_of(region)} if region.offers else ()
    seen: dict[str, int] = {}
    for row, offer in enumerate(region.offers, start=1):
        found = list(offer_findings(offer))
        if offer.id not in known:
            message = f"no generator, store or from end of a DC link has the id {offer.id!r:.100}"
            found.append(("id", message))
        elif (first := seen.setdefault(offer.id, row)) != row:
            found.append(("id", f"{offer.id} already has an offer, in row {first}"))
        yield from (Fault(why, table="offers", row=row, field=field) for field, why in found)


def unscheduled(region: Region) -> list[str]:
    """The units that a redispatch cannot start from."""
    pairs = offered_units(region)
    return [short_name(u.item, u.row) for u, offer in pairs if u.schedule_mw(offer) is None]


def schedule_notes(region: Region) -> Iterator[str]:
    """What may surprise in a redispatch."""
    outside = [pair for pair in offered_units(region) if out_of_reach(*pair)]
    if outside:
        names = listed([short_name(unit.item, unit.row) for unit, _ in outside])
        yield (
            f"Scheduled outside their limits on P, with no offer that reaches them: {names}. "
            "They stay outside."
        )
