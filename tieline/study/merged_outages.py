"""The regions' outages on their merged grid, for the central solve."""

from dataclasses import dataclass

from tieline.study.merge import Merged
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.outage_lists import OUTAGE_TABLES
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.single_outages import outages_for
from tieline_shared.names import natural_order
from tieline_shared.options.outages import Contingencies


@dataclass(frozen=True)
class MergedOutage:
    """An outage by the merged grid's ids, and what a distributed run would say of it."""

    outage: Outage
    regions: list[str]
    failed_ties: list[str]


def merged_outages(merged: Merged, which: Contingencies) -> list[MergedOutage]:
    """Joined and labelled by the coordinator's own rules."""
    regions = sorted(merged.regions, key=lambda region: natural_order(region.name))
    lists = [outages_for(region, which) for region in regions]
    if not any(lists):
        return []
    from tieline_agent.steps.describe import describe
    from tieline_agent.steps.outages.listing import Listing
    from tieline_coordinator.methods.outage_plan import joined_outages

    infos = [describe(r, share="sparse", data_version=1, fingerprint="") for r in regions]
    replies = [Listing(region, which, private=False).reply() for region in regions]
    ids, found = _merged_ids(merged), []
    for joined in joined_outages(infos, replies):
        parts = {regions[r].name: lists[r][place] for r, (place, _) in joined.parts.items()}
        fields = {
            table: {
                ids[name, own]: None for name, part in parts.items() for own in getattr(part, table)
            }
            for table in OUTAGE_TABLES
        }
        whole = next(iter(parts.values())).model_copy(
            update={"label": joined.label, "joint": None}
            | {table: tuple(own) for table, own in fields.items()}
        )
        found.append(MergedOutage(whole, list(parts), joined.ties))
    return found


def _merged_ids(merged: Merged) -> dict[tuple[str, str], str]:
    """By region and own id. Either end of a tie may name it."""
    ids, ties = {}, {}
    for table in OUTAGE_TABLES:
        rows = with_rows(getattr(merged.grid, table))
        for origin, pair in zip(merged.origins[table], rows, strict=True):
            ids[origin.region, origin.id] = ties[origin.tie] = equipment_id(*pair)
    for region in merged.regions:
        for tie, row in with_rows(region.ties):
            if tie.name in ties:
                ids[region.name, equipment_id(tie, row)] = ties[tie.name]
    return ids
