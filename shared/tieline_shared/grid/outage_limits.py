"""How many outages one region may take in one run."""

from tieline_shared.errors import InputError
from tieline_shared.grid.region import Region
from tieline_shared.options.outages import MAX_OUTAGES

MAX_CHECKED = 20_000_000
"""Outages × periods × buses that are checked by power flow."""
MAX_OUTAGE_PERIODS = 1_000_000
"""Outages × periods."""
MAX_IN_PROBLEM = 400_000
"""Buses × states in the optimisation itself."""


def check_outage_count(region: Region, outages: int, periods: int, *, solved: bool = False) -> None:
    """Refuse too many outages. With `solved`, all of them are in the problem."""
    buses, periods = sum(bus.in_service for bus in region.buses), max(periods, 1)
    states = f"{outages:,} outages" + (f" × {periods:,} periods" if periods > 1 else "")
    most, where = (MAX_IN_PROBLEM, "in the problem ") if solved else (MAX_CHECKED, "")
    for size, limit, what in (
        (outages, MAX_OUTAGES, f"{outages:,} outages are"),
        (outages * periods, MAX_OUTAGE_PERIODS, f"{states} are"),
        (outages * periods * buses, most, f"{states} × {buses:,} buses {where}are"),
    ):
        if size > limit:
            raise InputError(
                f"{region.name}: {what} over the limit of {limit:,} for one region. "
                "Take fewer outages or periods, or more regions."
            )
