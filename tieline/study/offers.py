"""What `--offers FILE` names, put into a case or into regions, and what a redispatch needs."""

from collections.abc import Sequence
from pathlib import Path

from tieline.formats.notes import encoding_notes
from tieline_shared.errors import Fault, InputError, listed
from tieline_shared.grid.region import Region
from tieline_shared.grid.schedules import offered_units, schedule_notes, unscheduled
from tieline_shared.storage.text_files import read_bytes
from tieline_shared.tables.offers import MAX_OFFER_BYTES, with_offer_table

_NO_OFFERS = Fault("no unit in service has an offer; give a table of them with --offers FILE")


def with_offer_file(regions: Sequence[Region], path: Path) -> tuple[list[Region], tuple[str, ...]]:
    """The regions with the file's offers in place of their own, and notes on that."""
    changed, notes = with_offer_table(regions, read_bytes(path, MAX_OFFER_BYTES), path.name)
    if replaced := [region.name for region in regions if region.offers]:
        notes += (f"{path.name} takes the place of the offers of {listed(replaced)}.",)
    return changed, (*notes, *encoding_notes([path]))


def redispatch_notes(name: str, regions: Sequence[Region], *, whole: bool) -> tuple[str, ...]:
    """Raises `InputError` if a schedule is missing, or all offers of a `whole` grid."""
    faults = [
        Fault(f"no set point and no schedule_mw for {listed(units)} of {region.name}")
        for region in regions
        if (units := unscheduled(region))
    ]
    if whole and not any(offer for region in regions for _, offer in offered_units(region)):
        faults.append(_NO_OFFERS)
    if faults:
        raise InputError(f"{name} cannot be redispatched:", faults)
    return tuple(
        f"{region.name}: {note}" if len(regions) > 1 else note
        for region in regions
        for note in schedule_notes(region)
    )
