"""Merges neighbours over periods and outages.

A region's stages say zₜ = A·zₜ₋₁ + B·uₜ₋₁ + C·uₜ, at a cost of zₜᵀJzₜ. With a multiplier yₜ for
each such equation, period t touches only uₜ, yₜ and yₜ₊₁, as in `chain.py`:

    ⎡  M    Cᵀ     Bᵀ  ⎤
    ⎢  C    −J    J·Aᵀ ⎥     with B and A of period t + 1
    ⎣  B    A·J  −A·J·Aᵀ⎦

So the inner ties are eliminated period by period and outage by outage. What is left has the shape
of one region's system, in which the regions' σ are the set points.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from tieline_agent.steps.condensed.regularisation import least_visible
from tieline_agent.steps.condensed.stars import Matrices, Places, Stars
from tieline_agent.tree.merges import Merge, Merged
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.elimination import solve_each, solve_symmetric
from tieline_shared.linalg.layout import NO_ROWS, Layout
from tieline_shared.wire.condensed import Condensed, Stage
from tieline_shared.wire.parts import stage_links, stage_outages, unpacked_outages


def _spans(start: int, sizes: Sequence[int]) -> list[Ints]:
    """Places for parts of these sizes, one after the other."""
    return [np.arange(*ends) for ends in pairwise(np.cumsum([start, *sizes]).tolist())]


class StagedMerge(Merge):
    """`usual_step` is for the rows of a period."""

    def __init__(self, layout: Layout, usual_step: Floats) -> None:
        super().__init__(layout)
        self._usual = usual_step[self._outer]
        self._after = np.r_[self._outer, layout.period_size : layout.outage_size]
        """The rows of an outage that are left."""
        self._outages = [layout.outage_periods == t + 1 for t in range(layout.periods)]

    def _merged(self, replies: Sequence[Condensed], right: Floats, barrier: float) -> Merged | None:
        periods = list(zip(*(reply.stages for reply in replies), strict=True))
        links = [self._links(at, reply.stages) for at, reply in enumerate(replies)]
        places, (intact, failed) = self._places(periods), self._split(right)
        shared = np.zeros((self._end(places), 2))
        matrices, responses, inner = [], [], self._inner
        negative = sum(int((stage.signs < 0).sum()) for stages in periods for stage in stages)
        for t, (stages, place) in enumerate(zip(periods, places, strict=True)):
            count, size = len(place.set_points), len(self._after)
            front = self._period(stages, [each[t : t + 2] for each in links], intact[t])
            own = self._layout.period_size
            kept = np.r_[own : own + count, self._outer, own + count : len(front)]
            columns = np.r_[kept, -2, -1]
            base = solve_symmetric(front[np.ix_(inner, inner)], front[np.ix_(inner, columns)])
            wide = self._after_outages(stages, failed[self._outages[t]])
            others = np.r_[self._after, self._layout.outage_size : wide.shape[2]]
            after = solve_each(wide[:, inner[:, None], inner], wide[:, inner[:, None], others])
            if base is None or after is None:
                return None
            negative += base.negative_eigenvalues + after.negative_eigenvalues
            responses.append((base.solutions, after.solutions))

            rest = front[np.ix_(kept, columns)] - front[np.ix_(kept, inner)] @ base.solutions
            seen = wide[:, inner[:, None], others[:-2]]
            rest[:count, np.r_[:count, -2, -1]] -= np.tensordot(
                seen[:, :, size:], after.solutions[:, :, size:], ((0, 1), (0, 1))
            )
            left = wide[:, self._after[:, None], others]
            left -= seen[:, :, :size].transpose(0, 2, 1) @ after.solutions
            matrices.append(Matrices(rest[:, :-2], left[:, :, :size], left[:, :, size:-2]))
            shared[np.r_[place.set_points, place.rest]] += rest[:, -2:]
            shared[place.outage_rows] = left[:, :, -2:].reshape(-1, 2)
        usual_after = np.append(self._usual, np.ones(len(self._layout.islands)))
        stars = Stars(places, matrices, self._usual, usual_after, least_visible(barrier))
        reduced = np.column_stack([stars.reduce(column) for column in shared.T])
        complete = partial(self._complete, stars, places, responses, shared)
        return Merged(stars.stages, reduced, negative + stars.excess, complete)

    def _complete(
        self,
        stars: Stars,
        places: Sequence[Places],
        responses: Sequence[tuple[Floats, Floats]],
        shared: Floats,
        step: Floats,
        weights: Floats,
    ) -> Floats:
        known, whole = stars.recover(shared @ weights, step), np.zeros((self._layout.size, 1))
        intact, failed = (part[..., 0] for part in self._split(whole))
        for t, (place, (base, after)) in enumerate(zip(places, responses, strict=True)):
            set_points, own = known[place.set_points], np.flatnonzero(self._outages[t])[:, None]
            intact[t, self._outer] = known[place.rest[: len(self._outer)]]
            intact[t, self._inner] = base @ np.r_[-set_points, -known[place.rest], weights]
            outer = known[place.outage_rows].reshape(len(own), size := len(self._after))
            failed[own, self._after] = outer
            failed[own, self._inner] = after[:, :, size:] @ np.r_[-set_points, weights]
            failed[own, self._inner] -= np.einsum("kij,kj->ki", after[:, :, :size], outer)
        return whole[:, 0]

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """Views by period, and by outage."""
        layout, width = self._layout, columns.shape[1]
        intact, failed = np.split(columns, [layout.periods * layout.period_size])
        return (
            intact.reshape(layout.periods, layout.period_size, width),
            failed.reshape(len(layout.outage_periods), layout.outage_size, width),
        )

    def _places(self, periods: Sequence[Sequence[Stage]]) -> list[Places]:
        sizes = [len(self._outer)] * len(periods)
        sizes += [len(self._after) * int(chosen.sum()) for chosen in self._outages]
        sizes += [sum(len(stage.signs) for stage in stages) for stages in periods]
        sizes += [sum(stage.set_points for stage in stages) for stages in periods]
        spans, count = _spans(0, sizes), len(periods)
        base, outages, links, set_points = (spans[n * count : (n + 1) * count] for n in range(4))
        return [
            Places(set_points[t], np.r_[base[t], into, out], len(into), outages[t])
            for t, (into, out) in enumerate(pairwise([*links, NO_ROWS]))
        ]

    def _end(self, places: Sequence[Places]) -> int:
        own = (len(p.set_points) + p.incoming + len(p.outage_rows) for p in places)
        return sum(own) + len(self._outer) * len(places)

    def _links(self, region: int, stages: Sequence[Stage]) -> list[Floats]:
        """Each stage's A, B and C side by side, and after them those of none."""
        found, before = [], 0
        for stage in stages:
            size = len(self._layout.period_rows[region]) + stage.set_points
            found.append(stage_links(self._layout, region, stage, before + size))
            before = len(stage.signs) + size
        return [*found, np.zeros((0, before))]

    def _period(
        self, stages: Sequence[Stage], links: Sequence[Sequence[Floats]], right: Floats
    ) -> Floats:
        """Its matrix in u, σ, yₜ and yₜ₊₁, with the right-hand sides."""
        layout, count = self._layout, len(stages)
        sizes = [stage.set_points for stage in stages]
        sizes += [len(pair[side]) for side in (0, 1) for pair in links]
        spans, size = _spans(layout.period_size, sizes), layout.period_size + sum(sizes)
        front = np.zeros((size, size + 2))
        front[: layout.period_size, -2:] = right
        for at, (stage, (now, then)) in enumerate(zip(stages, links, strict=True)):
            set_points, into, out = spans[at::count]
            u, y, k = np.r_[layout.period_rows[at], set_points], np.r_[into, out], len(into)
            front[np.ix_(u, u)] += layout.symmetric(at, stage.matrix, len(u))
            across = np.vstack([now[:, -len(u) :], then[:, k : k + len(u)]])
            front[np.ix_(y, u)], front[np.ix_(u, y)] = across, across.T
            lifted = np.vstack([np.eye(k), -then[:, :k]])
            front[np.ix_(y, y)] = -(lifted * stage.signs) @ lifted.T
        return front

    def _after_outages(self, stages: Sequence[Stage], rights: Floats) -> Floats:
        """For each of a period's outages, its rows: in its own boundary, σ and the right sides."""
        layout, sizes = self._layout, [stage.set_points for stage in stages]
        wide = np.zeros((len(rights), layout.outage_size, layout.outage_size + sum(sizes) + 2))
        wide[:, :, -2:] = rights
        spans = _spans(layout.outage_size, sizes)
        for at, (stage, rows, own) in enumerate(
            zip(stages, layout.outage_rows, spans, strict=True)
        ):
            packed = stage_outages(layout, at, stage, len(rights))
            square, across = unpacked_outages(packed, len(rows))
            wide[:, rows[:, None], rows] += square
            wide[:, rows[:, None], own] = across
        return wide
