"""The full state after one outage, from the agents that keep it."""

from collections.abc import Sequence

from tieline_coordinator.consensus.ties import MatchedTie, match_ties
from tieline_coordinator.methods.assemble import fill_state
from tieline_coordinator.methods.team import Team
from tieline_shared.links.protocols import Link
from tieline_shared.results import OutageState
from tieline_shared.wire.outages import Recall


def recall(team: Team, ties: Sequence[MatchedTie], request: Recall) -> OutageState:
    """Within a run that is open."""
    state = OutageState(label=request.label)
    fill_state(state, [reply.result for reply in team.ask_all(request)], ties)
    return state


def recall_outage(link: Link, run_id: str, label: str, period: int | None = None) -> OutageState:
    """Of an earlier run, over a link of its own to that run's agents. Raises `TielineError`."""
    team = Team(link, lambda: False)
    ties = match_ties(team.open())
    return recall(team, ties, Recall(label=label, run=run_id, period=period))
