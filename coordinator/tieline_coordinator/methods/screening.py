"""Screening: only the outages that matter enter the problem.

1. Solve with the outages taken so far; at first, with none.
2. Check all others by power flow: once the dispatch is roughly right, and again at the optimum.
3. Take in the worst of those that miss a limit or do not converge, and go back to 1.

An outage whose flow keeps every limit adds no penalty and no binding constraint. So once all others
do, the point is optimal with all of them in.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.flows import flow_rows, solve_flows
from tieline_shared.results import SECURE_PU
from tieline_shared.wire.outages import BeginFlows, JudgeFlows, ListImbalances

FAR = 0.01
"""In p.u. After a larger violation, the optimum is so far away that a cold start is faster."""
FEW = 1.5
"""Times the size of the problem."""
MOST = 0.6
"""Once this share of all outages is in, the rest cost less than one more round would."""
HARMLESS_PU = 1e-6
"""No smaller imbalance is paid for on purpose."""
BATCH_ENTRIES = 4_000_000
"""Of the matrices of one batch at the coordinator."""


@dataclass(frozen=True)
class Violated:
    """An outage in a period."""

    state: tuple[int, int]
    size: float
    """The sum of its violations; infinite if its flow does not converge."""
    leads: bool


def check_outages(run: RunContext, only: Set[tuple[int, int]] | None = None) -> list[Violated]:
    """Those that fail their power flow, the worst first; by default of all not in the problem."""
    assert run.outages
    wanted = set(run.outage_states) - run.taken if only is None else only
    size = len(np.unique(np.concatenate(flow_rows(run.boundary))))
    batch = max(1, min(run.outages.batch, BATCH_ENTRIES // max(size, 1) ** 2))
    states, found = run.outage_states, []
    with run.team.iterating():
        for start in range(0, len(states), batch):
            own = states[start : start + batch]
            chosen = np.flatnonzero([state in wanted for state in own])
            if not len(chosen):
                continue
            periods, outages = np.array(own).T
            first = run.team.ask_all(BeginFlows(outages=outages, periods=periods, open=chosen))
            solved = solve_flows(run.team, run.boundary, first, chosen)
            sizes, leading = np.full(len(own), np.inf), set(np.setdiff1d(chosen, solved).tolist())
            sizes[solved] = 0.0
            for region, verdicts in enumerate(run.team.ask_all(JudgeFlows(solved=solved))):
                run.boundary.check_size(region, "violation", verdicts.violation, len(own))
                sizes += np.abs(verdicts.violation)
                leading.update(verdicts.leading.tolist())
            found += [
                Violated(own[at], sizes[at], at in leading) for at in chosen.tolist() if sizes[at]
            ]
    return sorted(found, key=lambda violated: -violated.size)


def confirm_secure(run: RunContext) -> None:
    """Have a power flow judge the outages in the problem whose imbalances are too small to count.

    At a weak bus, such an imbalance can hold up the voltage by several times as much. Only where
    the response is preventive and holds the voltages does a flow find the same state.
    """
    options, taken = run.options, sorted(run.taken)
    if not taken or (options.security, options.post_voltage) != ("preventive", "held"):
        return
    largest = np.zeros(len(taken))
    for region, reply in enumerate(run.team.ask_all(ListImbalances())):
        run.boundary.check_size(region, "list of imbalances", reply.largest, len(taken))
        largest = np.maximum(largest, reply.largest)
    doubtful = np.flatnonzero((largest > HARMLESS_PU) & (largest <= SECURE_PU))
    check_outages(run, {taken[at] for at in doubtful})


class _Rounds:
    """Chooses the outages to take in."""

    def __init__(self, run: RunContext) -> None:
        self._run = run
        self._passed_over: set[tuple[int, int]] = set()
        self.worst = 0.0
        """The largest violation that the last check found."""

    def complete(self) -> bool:
        """Whether no outage is violated. If some are, the problem grows.

        Many outages miss the same limit, and curing the worst of them cures the rest. But a round
        costs as much as the whole problem, so the rest come too if they are few or have lasted.
        """
        run, violated = self._run, check_outages(self._run)
        states = {each.state for each in violated}
        chosen = {each.state for each in violated if each.leads} | states & self._passed_over
        if not chosen or len(states - chosen) <= FEW * (len(run.taken) + len(chosen)):
            chosen = states
        self._passed_over = states if run.taken else set()
        self.worst = violated[0].size if violated else 0.0
        run.taken |= chosen
        if violated and len(run.taken) > MOST * len(run.outage_states):
            run.taken.update(run.outage_states)
        return not violated


def screened(
    attempt: Callable[[RunContext, Origin], Verdict], run: RunContext, origin: Origin
) -> Verdict:
    """The attempt, repeated until the outages that it leaves out do no harm."""
    rounds, before = _Rounds(run), run.is_worth_finishing
    run.is_worth_finishing = rounds.complete
    try:
        while True:
            count = len(run.taken)
            if (verdict := attempt(run, origin)).optimal:
                rounds.complete()
            if len(run.taken) == count:
                return verdict
            origin = "cold" if rounds.worst > FAR or run.steady else "more outages"
    finally:
        run.is_worth_finishing = before
