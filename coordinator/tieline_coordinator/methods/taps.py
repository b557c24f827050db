"""From the optimum with continuous taps to one on real steps.

1. Each tap goes to its nearest step, and the run solves again.
2. If that is infeasible or clearly dearer, the taps whose rounding is to blame go to the step on
   the other side of their continuous value. That is kept if it is better.
3. If there is still no optimum, the taps stay as the data have them.
"""

from collections.abc import Callable

from tieline_coordinator.consensus.certificate import SMALL_OBJECTIVE
from tieline_coordinator.methods.context import RunContext
from tieline_shared.results import Result, Status
from tieline_shared.wire.setup import PRICE_SCALE
from tieline_shared.wire.taps import FollowTaps, Move, MoveTaps, TapsMoved

NEGLIGIBLE_LOSS = 1e-3
"""Of the objective. Rounding that costs less is not worth another solve."""
BLAME = 0.1
"""A tap goes across if its rounding explains this share of a period's loss."""
MAX_CROSSINGS = 3
_RANKS: dict[Status, int] = {"optimal": 0, "infeasible": 1}

Solved = tuple[Status, list[str]]
"""A status, and a sentence on each attempt that has something to say."""


def on_real_steps(run: RunContext, solve: Callable[[], Solved], result: Result) -> Solved:
    """The agents must be at an optimum with continuous taps."""
    replies = _move(run, "nearest")
    if not _any(replies):
        return "optimal", ["The grid has no tap changer that can move."]
    continuous = run.latest.objective - sum(reply.pull for reply in replies)
    result.continuous_objective = run.unscaled(continuous)
    negligible = NEGLIGIBLE_LOSS * max(abs(continuous), SMALL_OBJECTIVE * PRICE_SCALE)

    def standing() -> tuple[int, float]:
        """The less, the better: what rounding has cost, or else the violation."""
        return _RANKS.get(status, 2), run.latest.objective - continuous * (status == "optimal")

    status, reasons = solve()
    for _ in range(MAX_CROSSINGS):
        rank, loss = standing()
        if status not in _RANKS or run.exhausted or (status == "optimal" and loss <= negligible):
            break
        if not _any(_move(run, "across", BLAME * loss / run.boundary.periods)):
            break
        status, reasons = solve()
        if standing() >= (rank, loss):
            _move(run, "back")
            status, reasons = solve()
            break

    had = f"With continuous taps the objective is {result.continuous_objective:.8g}"
    if status == "optimal":
        rounded = f"{had}; on real steps, {run.unscaled(run.latest.objective):.8g}."
        return status, [*reasons, f"{rounded} Other steps may be better."]
    if not run.exhausted and _any(_move(run, "given")):
        if (kept := solve())[0] == "optimal":
            return "optimal", [*kept[1], f"{had}, but rounding them failed, so no tap is moved."]
        if status == "infeasible":  # show what the rounded taps miss
            _move(run, "back")
            return solve()
        return "not_converged", [f"{had}, but no optimum was found on real steps.", *reasons]
    return status, [f"{had}, but no optimum was found on real steps.", *reasons]


def _any(replies: list[TapsMoved]) -> bool:
    return any(reply.moved for reply in replies)


def _move(run: RunContext, to: Move, least_gain: float = 0.0) -> list[TapsMoved]:
    """Each tie's to end learns what the move does to its impedance."""
    replies = run.team.ask_all(MoveTaps(to=to, least_gain=max(least_gain, 0.0)))
    if changed := [tie for reply in replies for tie in reply.ties]:
        ends = [{t.name for t in region.ties if t.side == "to"} for region in run.regions]
        run.team.ask([FollowTaps(ties=[t for t in changed if t.name in own]) for own in ends])
    moves = run.default_model.tap_moves + 1
    run.default_model = run.default_model.model_copy(update={"tap_moves": moves})
    return replies
