"""Runs one method on one grid, and takes the paper's measures at each iteration."""

import math
from collections.abc import Iterable, Sequence

from tieline.reproduce.bench import Bench, bus_variables
from tieline.reproduce.records import TOLERANCE, Course, Measures, Trial
from tieline.reproduce.reference import Optimum
from tieline_coordinator.methods.driver import drive
from tieline_shared.grid.region import Region
from tieline_shared.linalg.arrays import largest
from tieline_shared.options import Method, RunOptions
from tieline_shared.results import Iteration


def worst_case_floats(regions: Sequence[Region], method: Method) -> tuple[int | None, int | None]:
    """The paper's floats up and down per iteration, if all were dense in n = 4 × buses."""
    sizes = [4 * (len(region.buses) + len(region.ties)) for region in regions]
    match method:
        case "admm":
            return sum(sizes), sum(sizes)
        case "paper":
            return sum(n * (2 * n + 3) // 2 for n in sizes), 2 * sum(sizes)
        case "paper-bfgs":
            return sum(n * (n + 4) // 2 for n in sizes), 2 * sum(sizes)
    return None, None


def first_within_tolerance(*series: Iterable[float]) -> int | None:
    """The first iteration, from 1, at which all series are."""
    worst = map(max, zip(*series, strict=True))
    return next((k for k, value in enumerate(worst, 1) if value <= TOLERANCE), None)


class _Courses:
    """Each generator's power, and the flow at the more loaded end of each limited line."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self.generators = {
            g.row: Course(name=f"generator {g.row} (bus {g.bus})", limit=g.max_p_mw)
            for region in regions
            for g in region.generators
        }
        ends: dict[int | None, list[int]] = {}
        limits: dict[int | None, float | None] = {}
        for region in regions:
            ends |= {branch.row: [branch.from_bus, branch.to_bus] for branch in region.branches}
            for tie in region.ties:
                ends.setdefault(tie.row, []).append(tie.bus)
            limits |= {link.row: link.rate_mva for link in (*region.branches, *region.ties)}
        self.flows = {
            row: Course(name="line {}–{}".format(*sorted(ends[row])), limit=limit)
            for row, limit in limits.items()
            if limit
        }

    def add(self, bench: Bench) -> None:
        results = bench.results
        for generator in (g for result in results for g in result.generators):
            self.generators[generator.row].values.append(generator.p_mw)
        seen = [(b.row, b.p_from_mw, b.q_from_mvar) for r in results for b in r.branches]
        seen += [(b.row, b.p_to_mw, b.q_to_mvar) for r in results for b in r.branches]
        seen += [(end.row, end.p_mw, end.q_mvar) for r in results for end in r.tie_ends]
        for row, course in self.flows.items():
            course.values.append(max(math.hypot(p, q) for at, p, q in seen if at == row))


def measure(
    label: str,
    regions: Sequence[Region],
    options: RunOptions,
    optimum: Optimum,
    *,
    with_courses: bool = False,
) -> Trial:
    """`optimum` is that of the objective which these options minimise."""
    bench, measures, courses = Bench(regions), Measures(), _Courses(regions)

    def observe(iteration: Iteration) -> None:
        measures.consensus.append(iteration.consensus_violation)
        measures.distance.append(largest(bus_variables(bench.points) - optimum.x))
        measures.dual.append(iteration.dual_residual)
        measures.gap.append(abs(iteration.objective / optimum.objective - 1))
        if with_courses:
            courses.add(bench)

    result = drive(bench, options, on_iteration=observe)
    primal = [iteration.primal_residual for iteration in result.history]
    count = first_within_tolerance(measures.consensus, primal)
    seconds = [iteration.critical_path_seconds for iteration in result.history[:count]]
    worst_up, worst_down = worst_case_floats(regions, options.method)
    return Trial(
        label=label,
        method=result.method,
        parameters=options.parameters.model_dump(),
        status=result.status,
        message=result.message,
        iterations=count,
        iterations_all_measures=first_within_tolerance(primal, *measures.model_dump().values()),
        iterations_run=result.iterations,
        gap_percent=count and 100 * measures.gap[count - 1],
        floats_up=round(result.communication.floats_up / max(result.iterations, 1)),
        floats_down=round(result.communication.floats_down / max(result.iterations, 1)),
        worst_case_floats_up=worst_up,
        worst_case_floats_down=worst_down,
        worst_case_seconds=count and count * max(seconds),
        critical_path_seconds=count and sum(seconds),
        measures=measures,
        generators_mw=list(courses.generators.values()) if with_courses else [],
        flows_mva=list(courses.flows.values()) if with_courses else [],
    )
