"""A power flow at the set points, for each period of a run.

1. Agree on the slacks, and on the voltages of the grid without load.
2. Take Newton's steps. The first has no losses yet, so the slack would have to swallow them: it is
   spread over all generators. A flow that fails sets out once more without that.
3. With reactive limits: let units switch, and go on from 2 until none does.
"""

from collections.abc import Sequence

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.methods.assemble import fill_tables
from tieline_coordinator.methods.context import RunContext
from tieline_coordinator.methods.flow.messages import failed_message, solved_message
from tieline_coordinator.methods.flow.slacks import plan_flow
from tieline_coordinator.methods.flows import MAX_STEPS, TOLERANCE, flow_rows, newton_step
from tieline_shared.linalg.arrays import Ints
from tieline_shared.options import RunOptions
from tieline_shared.results import Result, Status
from tieline_shared.wire.flow import GiveUpFlows, LimitFlows, StartFlows
from tieline_shared.wire.lifecycle import Finish
from tieline_shared.wire.outages import GIVEN_UP, FlowSystems, StepFlows

BATCH_NUMBERS = 4_000_000
"""In the boundary matrices of the flows that are solved at once."""


def flow_options(options: RunOptions) -> RunOptions:
    """As a run's context takes them: a flow needs no costs, and leaves the outages aside."""
    return options.model_copy(update={"objective": "losses", "contingencies": "none"})


def power_flow(run: RunContext, result: Result) -> None:
    """Solve the flows, and fill the result."""
    result.method = "condensed"
    plan, count = plan_flow(run.team, run.regions, run.options), run.boundary.periods
    run.boundary = Boundary(plan.regions, run.model.base_mva, count, (), plan.islands)
    run.start(run.default_model, "cold")
    run.stage, newton = "flow", _Newton(run)
    batch = max(BATCH_NUMBERS // (run.boundary.outage_size // 2 + 1) ** 2, 1)
    with run.team.iterating():
        for first in range(0, count, batch):
            newton.solve(np.arange(first, min(first + batch, count)))
    status: Status = "not_converged" if newton.failed else "solved"
    parts = [reply.result for reply in run.team.ask_all(Finish(status=status))]
    fill_tables(result, parts, run.boundary.ties, run.periods)
    result.status, result.notes = status, [*result.notes, *plan.notes]
    if newton.failed:
        result.message = failed_message(result, newton.failed, exhausted=run.exhausted)
    else:
        result.message = solved_message(result, run.options, plan.slack_regions)


class _Newton:
    """Solves flows a batch at a time."""

    def __init__(self, run: RunContext) -> None:
        self._run, self._rows = run, flow_rows(run.boundary)
        self.failed: dict[int, str] = {}
        """By flow: what is known of the cause, as a sentence."""
        self._causes: dict[int, str] = {}
        self._closest = np.zeros(0, int)

    def solve(self, batch: Ints) -> None:
        """Those that fail are left where they came closest."""
        team, left = self._run.team, batch
        for spread in (True, False):
            replies = team.ask_all(StartFlows(open=left, spread=spread))
            left = np.setdiff1d(left, self._converge(replies, left)[0])
            if not len(left) or self._run.exhausted:
                break
        changing = np.setdiff1d(batch, left) if self._run.options.reactive_limits else batch[:0]
        while len(changing):
            self._give_up(left)
            solved, unchanged = self._converge(team.ask_all(LimitFlows(open=changing)), changing)
            left, changing = np.setdiff1d(changing, solved), np.setdiff1d(solved, unchanged)
            self._causes |= dict.fromkeys(left.tolist(), "It converges without reactive limits.")
        self._give_up(left)

    def _give_up(self, flows: Ints) -> None:
        if len(flows):
            self._run.team.ask_all(GiveUpFlows(failed=flows, closest=self._closest))
            self.failed |= {flow: self._causes.get(flow, "") for flow in flows.tolist()}

    def _converge(self, replies: Sequence[FlowSystems], chosen: Ints) -> tuple[Ints, Ints]:
        """The flows that converge, and those of them that needed no step."""
        run, solved = self._run, list[Ints]()
        least = np.full(len(chosen), GIVEN_UP)
        for steps in range(MAX_STEPS + 1):
            found = newton_step(run.boundary, self._rows, replies, len(chosen))
            solved.append(chosen[found.error < TOLERANCE])
            if steps:  # the start's mismatches are only the loads, and tell nothing
                self._closest, least = chosen[found.error < least], np.minimum(found.error, least)
                between, inside = found.between.max().item(), found.inside.max().item()
                run.record(Assessment(0.0, between, inside, max(between, inside), 0.0, 0, 0, 1))
            else:
                self._closest = chosen[:0]
                for region, at in np.argwhere(found.inside >= GIVEN_UP).tolist():
                    self._causes[chosen.item(at)] = (
                        f"Region {run.regions[region].name} could take no step: look there for "
                        "voltage set points that work against each other, or a wrong impedance."
                    )
            chosen, least = chosen[found.going], least[found.going]
            if not len(chosen) or steps == MAX_STEPS or run.exhausted:
                break
            replies = run.team.ask(
                [
                    StepFlows(open=chosen, steps=found.steps[:, own].ravel(), closest=self._closest)
                    for own in self._rows
                ]
            )
        return np.sort(np.concatenate(solved)), solved[0]
