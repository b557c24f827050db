"""Runs of the paper's methods that several tests read."""

from functools import cache

from tieline.reproduce.bench import Bench
from tieline.reproduce.experiments import EXPERIMENTS
from tieline.reproduce.measure import measure
from tieline.reproduce.reference import central_optimum
from tieline_coordinator.methods.driver import drive
from tieline_shared.options import RunOptions

GRIDS = {experiment.name: experiment.grid for experiment in EXPERIMENTS}


@cache
def regions(name):
    return tuple(GRIDS[name].regions())


@cache
def optimum(name, gamma):
    return central_optimum(regions(name), gamma)


def options(name, method="paper", max_iterations=None, **parameters):
    parameters = {"preset": GRIDS[name].case} | parameters
    return RunOptions(method=method, max_iterations=max_iterations, parameters=parameters)


@cache
def trial(name, method="paper", **parameters):
    chosen = options(name, method, **parameters)
    gamma = chosen.parameters.complete(method).gamma
    return measure(method, regions(name), chosen, optimum(name, gamma))


class Tap(Bench):
    """Keeps all requests and replies. `change` may replace a reply."""

    def __init__(self, regions, change=lambda request, reply: reply):
        super().__init__(regions)
        self.trips, self._change = [], change

    def exchange(self, requests):
        answers = super().exchange(requests)
        replies = [self._change(r, a.reply) for r, a in zip(requests, answers, strict=True)]
        self.trips.append((requests, replies))
        return [type(answer)(reply) for answer, reply in zip(answers, replies, strict=True)]

    def of(self, kind):
        return [trip for trip in self.trips if type(trip[0][0]) is kind]


def tapped(name, *arguments, **keywords):
    """The result, and the tap that saw the run."""
    tap = Tap(regions(name))
    return drive(tap, options(name, *arguments, **keywords)), tap
