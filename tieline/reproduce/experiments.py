"""The paper's experiments: what is run, what the paper printed, and how the two differ."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

from tieline.reproduce.grids import FIVE_BUSES, FIVE_BUSES_LIMITED, Grid
from tieline.reproduce.measure import measure
from tieline.reproduce.records import TOLERANCE, Comparison, Quoted, Reproduction
from tieline.reproduce.reference import central_optimum
from tieline_shared.errors import InputError
from tieline_shared.options import Method, RunOptions
from tieline_shared.options.parameters import Parameters

_log = logging.getLogger(__name__)

DEFAULT = "default"
WITH_GAMMA = "paper, γ = 10"
WITH_BOUNDS = "paper, QP with bounds"
"""The nearest variants, for where the printed algorithm does not converge."""


@dataclass(frozen=True)
class Experiment:
    """A grid, and the methods that the paper ran on it."""

    name: str
    grid: Grid
    quoted: Mapping[Method, Quoted]
    admm_limit: int = 500
    """ADMM stops at its own two tests, or here."""


def _printed(iterations: int, gap: float, floats: int, seconds: float, worst: int = 0) -> Quoted:
    return Quoted(
        iterations=iterations,
        gap_percent=gap,
        floats_up=floats,
        worst_case_floats_up=worst or None,
        worst_case_seconds=seconds,
    )


def _about(iterations: int, floats: int | None = None, seconds: float | None = None) -> Quoted:
    return Quoted(
        iterations=iterations, approximate=True, floats_up=floats, worst_case_seconds=seconds
    )


EXPERIMENTS = (
    Experiment("case5", FIVE_BUSES, {"admm": _about(50), "paper": _about(13)}),
    Experiment(
        "case5-limits", FIVE_BUSES_LIMITED, {"admm": _about(1500), "paper": _about(30)}, 1500
    ),
    Experiment(
        "case30",
        Grid("case30"),
        {
            "admm": _printed(110, 0.14, 32, 3.30),
            "paper": _printed(6, 4.50e-3, 2213, 0.2, 8916),
            "paper-bfgs": _about(8, 1012, 0.28),
        },
    ),
    Experiment(
        "case57",
        Grid("case57"),
        {
            "admm": _printed(144, 0.002, 96, 5.76),
            "paper": _printed(13, 2.91e-4, 5527, 0.66, 23814),
            "paper-bfgs": _about(19, 2225, 0.98),
        },
    ),
    Experiment(
        "case118",
        Grid("case118"),
        {"admm": _printed(186, 0.25, 52, 9.30), "paper": _printed(11, 3.86e-5, 14412, 0.76, 86208)},
    ),
    Experiment(
        "case300",
        Grid("case300", unit_reference=False),
        {
            "admm": _printed(216, 0.23, 244, 32.40),
            "paper": _printed(26, 4.26e-5, 129664, 14, 955652),
        },
    ),
)

DIFFERENCES = (
    "The paper's data were not published. Ours are MATPOWER's case5, case30, case57, case118 and "
    "case300, with the paper's partitions and its v = 1 at the reference bus, except in "
    "case300, for which IPOPT then finds no solution. Its 30-bus grid may be case_ieee30 instead.",
    "The paper's network has series admittances only. Ours keeps shunts, charging and taps, "
    "without which IPOPT finds case57 and case300 infeasible.",
    "As in the paper, there are no line limits, except in case5-limits: 240 MVA on line 1–2 and "
    "180 MVA on line 4–5.",
    "The paper's 5-bus costs are unknown, and strictly convex. We add 0.1 per MW²h to each of "
    "MATPOWER's linear costs, and then only the limit on line 1–2 binds.",
    "The paper's ADMM figures for 30 to 300 buses are from Erseghe's tuned runs. Ours is plain "
    "consensus ADMM with one ρ per grid from a sweep. It agrees on θ, v, p and q, and sends 8 "
    "floats per tie and a few scalars, where the paper counts 4 per tie.",
    "Counts marked ~ are not in the paper's tables. It gives the 5-bus counts roughly (13 stands "
    "for 3 to 5 times fewer than 50), and those of BFGS follow from its totals of floats.",
    "The default method minimises the cost without γ, and is measured against that optimum.",
    "Our times are processor times on this machine, and the paper's on its authors'.",
)


def _options(experiment: Experiment, method: Method, **parameters: object) -> RunOptions:
    limit = None
    if method == "admm":
        limit, parameters = experiment.admm_limit, {"epsilon": TOLERANCE}
    settings = Parameters.model_validate({"preset": experiment.grid.case} | parameters)
    return RunOptions(method=method, max_iterations=limit, parameters=settings)


def compare(experiment: Experiment) -> Comparison:
    """Run the paper's methods and the default one."""
    regions = experiment.grid.regions()
    optimum = cache(partial(central_optimum, regions))
    ties = sum(len(region.ties) for region in regions) // 2
    found = Comparison(name=experiment.name, ties=ties, trials=[], quoted=dict(experiment.quoted))

    def converges(label: str, options: RunOptions) -> bool:
        _log.info("%s: %s", experiment.name, label)
        gamma = options.parameters.complete(options.method).gamma
        courses = label == "paper" and bool(experiment.grid.limits_mva)
        found.trials.append(measure(label, regions, options, optimum(gamma), with_courses=courses))
        return found.trials[-1].iterations_all_measures is not None

    for method in experiment.quoted:
        if not converges(method, _options(experiment, method)) and method == "paper":
            converges(WITH_GAMMA, _options(experiment, method, gamma=10))
            converges(WITH_BOUNDS, _options(experiment, method, qp_bounds=True))
    converges(DEFAULT, RunOptions())
    return found


def chosen(names: Sequence[str]) -> list[Experiment]:
    """The experiments with these names; for none, all."""
    known = [experiment.name for experiment in EXPERIMENTS]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"There is no experiment {unknown[0]}. They are {', '.join(known)}.")
    return [experiment for experiment in EXPERIMENTS if not names or experiment.name in names]


def reproduce(experiments: Sequence[Experiment] = EXPERIMENTS) -> Reproduction:
    """Run them one after another, so that none disturbs another's times."""
    return Reproduction(comparisons=list(map(compare, experiments)), differences=list(DIFFERENCES))
