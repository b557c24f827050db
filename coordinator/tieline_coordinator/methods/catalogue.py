"""The methods that a coordinator offers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from tieline_coordinator.methods.aladin import aladin
from tieline_coordinator.methods.condensed.loop import condensed
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.paper.admm import admm
from tieline_coordinator.methods.paper.algorithm import paper
from tieline_shared.options import Method

Attempt = Callable[[RunContext, Origin], Verdict]


@dataclass(frozen=True)
class Solver:
    """A method, and how a run goes on when it stops short."""

    attempt: Attempt
    sparse: bool = False
    """Whether it needs `--share sparse`."""
    elastic: Attempt | None = None
    """Looks for the least violation."""
    tries_again: bool = False
    """Whether it gains from a feasible start."""
    periods: bool = False
    """Whether it can solve several, and outages."""


_ELASTIC = partial(condensed, elastic=True)
SOLVERS: Mapping[Method, Solver] = {
    "aladin": Solver(aladin, sparse=True, elastic=_ELASTIC),
    "condensed": Solver(condensed, elastic=_ELASTIC, tries_again=True, periods=True),
    "paper": Solver(paper, sparse=True),
    "paper-bfgs": Solver(partial(paper, bfgs=True), sparse=True),
    "admm": Solver(admm),
}
