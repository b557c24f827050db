"""Tests that keep a method from wandering, from the scalars that agents report."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

MEMORY = 5
ARMIJO = 1e-4
HARMLESS_VIOLATION = 1e-3
MAX_GROWTH = 100.0


@dataclass(frozen=True)
class Merit:
    """What a filter judges a point by."""

    objective: float
    violation: float
    """The sum over all equations, consensus included."""
    log_distance: float = 0.0
    """Σ ln(distance to bound), for a barrier method."""

    def barrier_objective(self, barrier: float) -> float:
        """f − τ·Σ ln(distance)."""
        return self.objective - barrier * self.log_distance


class LineFilter:
    """A step must lower the barrier objective, or not exceed the recent violations.

    Comparing with the worst of several points lets full Newton steps through on curved
    constraints, where a monotone test would cut them.
    """

    def __init__(self) -> None:
        self._recent: deque[Merit] = deque(maxlen=MEMORY)
        self._barrier = self._slope = 0.0

    def begin(self, origin: Merit, barrier: float = 0.0, slope: float = 0.0) -> None:
        """Start a line at an accepted point, where the barrier objective has this slope."""
        self._recent.append(origin)
        self._barrier, self._slope = barrier, min(slope, 0.0)

    def accepts(self, trial: Merit, length: float = 1.0) -> bool:
        """Whether the point at this length along the line will do."""
        if not self._recent:
            return True
        worst = max(HARMLESS_VIOLATION, *(merit.violation for merit in self._recent))
        if trial.violation <= worst:
            return True
        required = self._recent[-1].barrier_objective(self._barrier) + ARMIJO * length * self._slope
        bounded = trial.violation <= MAX_GROWTH * max(worst, 1.0)
        return bounded and trial.barrier_objective(self._barrier) <= required


class Watchdog:
    """Notices when no measure has fallen below a share of its mark for `patience` iterations."""

    def __init__(self, patience: int, progress: float = 0.5) -> None:
        self._patience, self._progress, self._waited = patience, progress, 0
        self._marks: dict[int, float] = defaultdict(lambda: math.inf)

    def stalled(self, *measures: float) -> bool:
        """Take note of an iteration. A measure that makes progress becomes its own new mark."""
        self._waited += 1
        for index, measure in enumerate(measures):
            if measure < self._progress * self._marks[index]:
                self._marks[index], self._waited = measure, 0
        return self._waited >= self._patience
