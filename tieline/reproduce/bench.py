"""Regions in this process whose iterates are in view, which no coordinator's are."""

import time
from collections.abc import Sequence

import numpy as np

from tieline_agent.model.point import Point
from tieline_agent.model.report import region_result
from tieline_agent.steps.describe import describe
from tieline_agent.steps.session import Session
from tieline_shared.grid.region import Region
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.links.protocols import Answer
from tieline_shared.results import RegionResult
from tieline_shared.wire.lifecycle import Open
from tieline_shared.wire.messages import Request


class Bench:
    """A `Link` straight to the agents' sessions."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self.size = len(regions)
        self._infos = [describe(r, share="sparse", data_version=1, fingerprint="") for r in regions]
        self._sessions = [
            Session(region, info, lambda _: None)
            for region, info in zip(regions, self._infos, strict=True)
        ]

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        """One round trip, with each agent's processor time."""
        answers = []
        for session, info, request in zip(self._sessions, self._infos, requests, strict=True):
            began = time.thread_time()
            reply = info if isinstance(request, Open) else session.handle(request)
            answers.append(Answer(reply.model_copy(update={"seconds": time.thread_time() - began})))
        return answers

    @property
    def points(self) -> list[Point]:
        """Where each region is now."""
        return [session.point for session in self._sessions]

    @property
    def results(self) -> list[RegionResult]:
        """The same in physical units."""
        pairs = zip(self.points, self._infos, strict=True)
        return [region_result(point, info, "not_converged") for point, info in pairs]


def bus_variables(points: Sequence[Point]) -> Floats:
    """The paper's x: θ, v, p and q of each bus, auxiliary ones included, on 100 MVA.

    Generators at one bus are summed, since nothing decides how they share reactive power.
    """
    parts = []
    for point in points:
        block, x = point.model.first, point.x
        network, dispatch, ties = block.network, block.dispatch, block.ties
        parts += [x[block.nodes.va], x[block.nodes.vm]]
        for generated, taken_in in ((dispatch.p, ties.p), (dispatch.q, ties.q)):
            at_buses = add_up(network.generators.node, x[generated], network.bus_count)
            parts.append(np.r_[at_buses, x[taken_in]] * network.base_mva / 100)
    return np.concatenate(parts)
