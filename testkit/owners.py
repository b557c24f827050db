"""A run in which the regions share only their boundary, seen as their owners see it together."""

from testkit.grids import agents_of
from tieline.solving.in_process import run_in_process
from tieline_coordinator.consensus.ties import match_ties
from tieline_coordinator.methods.assemble import fill_tables
from tieline_shared.options import RunOptions
from tieline_shared.options.periods import Period

RUN_ID = "private"


def solved_in_private(regions, method="auto", **options):
    """The coordinator's outcome, with the tables that only the agents' own stores have."""
    agents = agents_of(regions, share="boundary")
    told = run_in_process(agents, RunOptions(method=method, **options), run_id=RUN_ID)
    assert told.buses == told.generators == told.branches == [], "the coordinator saw a grid"
    parts = [local.agent.store.result(RUN_ID) for local in agents]
    ties = match_ties([local.describe() for local in agents])
    for local in agents:
        local.agent.store.close()
    if told.status != "optimal":
        return told
    for summary in (each for part in parts for each in (part.summary, *part.by_period)):
        summary.share = "sparse"  # or the ties would be left out of the branches
    pooled = told.model_copy(update={"ties": [], "periods": []})
    periods = [Period(time=period.time, hours=period.hours) for period in told.periods]
    fill_tables(pooled, parts, ties, periods)
    own = {row.shared_as: row.label for part in parts for row in part.contingencies}
    outages = [
        row.model_copy(update={"label": own.get(row.label, row.label)})
        for row in told.contingencies
    ]
    totals = {"objective": told.objective, "penalty": told.penalty}
    return pooled.model_copy(update=totals | {"contingencies": outages})
