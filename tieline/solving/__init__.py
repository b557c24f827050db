"""`tieline.solve`: from a case to a result, on this machine.

Imports are late on purpose: the launcher's supervisor loads the services while this process
loads the case, and a distributed run needs no solver here at all.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from tieline.launcher import Launcher
from tieline_shared.errors import InputError

if TYPE_CHECKING:
    from tieline.study.placement import Place
    from tieline.study.sources import Extent, Study
    from tieline_shared.options import Method, Objective, RunOptions, Share, Task
    from tieline_shared.options.outages import PostRating, PostVoltage, Security
    from tieline_shared.options.periods import FinalEnergy, StorageOverlap
    from tieline_shared.results import Iteration, Result

_log = logging.getLogger(__name__)

_METHODS_WITH_PRESETS = ("paper", "paper-bfgs", "admm")


def solve(
    case: str | Path | Any,
    *,
    partition: str | Path | None = None,
    regions: int | None = None,
    boundary: str | Path | None = None,
    profiles: str | Path | None = None,
    start: str | None = None,
    periods: int | None = None,
    initial_dispatch: bool = False,
    final_energy: FinalEnergy = "initial",
    storage_overlap: StorageOverlap = "remove",
    contingencies: str | Path | None = None,
    security: Security = "preventive",
    post_voltage: PostVoltage = "held",
    post_rating: PostRating = "c",
    overload_price: float | None = None,
    imbalance_price: float | None = None,
    outage_states: Sequence[str] = (),
    task: Task = "solve",
    distributed_slack: bool = False,
    reactive_limits: bool = False,
    method: Method = "auto",
    objective: Objective = "cost",
    offers: str | Path | None = None,
    taps: bool = False,
    share: Share = "sparse",
    nest: bool = False,
    max_iterations: int | None = None,
    parameters: Mapping[str, object] | None = None,
    in_process: bool = False,
    out: str | Path | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """Solve a grid with agent processes and a coordinator, as `tieline solve` does.

    Args:
        case: A bundled name, a case file, a folder of region files or a pandapower network; or a
            list of operators' models and region files, which are one region each.
        partition: `paper`, `area`, `zone`, or a CSV file of bus and region.
        regions: Instead of `partition`: cut the grid into this many regions.
        boundary: A CGMES boundary set, for the models that need one.
        profiles: A CSV table with a row for each period, or `simbench:2016-01-20` for a day of a
            SimBench network. Region files may have their own.
        start: The time of the first period to solve; by default the profile's first.
        periods: How many to solve; by default all from `start` on. With 0, a single snapshot.
        initial_dispatch: Hold the first period within a ramp of the case's dispatch.
        final_energy: With `initial`, storage ends with at least the energy that it began with.
        storage_overlap: With `allow`, a unit may charge and discharge at once.
        contingencies: The outages to survive: a table of label, kind and row, a MATPOWER `contab`,
            `all`, `branches`, `generators` or `none`. By default those that region files list.
        security: After an outage, generators share what is lost, or each moves within its reach.
        post_voltage: Whether a bus with a running generator keeps its voltage then.
        post_rating: The rating that applies then.
        overload_price: Per hour and MVA over that rating; by default 1,000. `math.inf` forbids it.
        imbalance_price: Per hour and MW or MVAr that a bus is out of balance; by default 5,000.
        outage_states: The labels of the outages whose full state the result is to hold.
        task: `assess` and `flow` do what the functions of those names do.
        distributed_slack: In a flow, an island's generators share its mismatch.
        reactive_limits: In a flow, a unit lets go of its voltage once its reactive power runs out.
        method: `central` solves the uncut grid with IPOPT, in this process.
        objective: Minimise the cost per hour, the active losses, or the cost of a `redispatch`.
        offers: For that, a CSV table of what moving each unit costs. Region files may have theirs.
        taps: Move ratio and phase taps: continuously at first, and then to real steps.
        share: What the agents give away. With `boundary`, the result has no grid tables.
        nest: Make a region the child of the only region that it has ties to, repeatedly.
        max_iterations: By default, each method has its own limit.
        parameters: Settings of the method, by name.
        in_process: Take the same steps without other processes or sockets.
        out: A folder for result.json, the CSV tables, the solved case and the report.
        on_iteration: Called in this thread as each iteration ends.

    Returns:
        The result, also of a run that found no optimum: look at its `status`.

    Raises:
        InputError: The case or an option is wrong; `faults` lists all that was found.
        UnreachableError: One of the local services died.
    """
    with nullcontext() if in_process or method == "central" else Launcher.ready() as launcher:
        from tieline.bundled import PAPER_CASES
        from tieline.study.outages import outage_source
        from tieline.study.placement import placed
        from tieline.study.sources import load_study
        from tieline_shared.options import Share, run_options

        if share not in get_args(Share):
            raise InputError(f"share must be 'sparse' or 'boundary', not {share!r}")
        wishes = {
            "task": task,
            "distributed_slack": distributed_slack,
            "reactive_limits": reactive_limits,
            "method": method,
            "objective": objective,
            "taps": taps,
            "max_iterations": max_iterations,
            "start": start,
            "periods": periods,
            "initial_dispatch": initial_dispatch,
            "final_energy": final_energy,
            "storage_overlap": storage_overlap,
            "contingencies": outage_source(contingencies)[1],
            "security": security,
            "post_voltage": post_voltage,
            "post_rating": post_rating,
            "overload_price": overload_price,
            "imbalance_price": imbalance_price,
            "outage_states": outage_states,
        }
        options = run_options(**wishes, parameters=parameters)
        if task == "flow" and (offers or outage_source(contingencies)[0]):
            raise InputError("A power flow has no use for a file of offers or of outages.")
        study = load_study(
            case,
            partition=partition,
            regions=regions,
            objective="losses" if task == "flow" else objective,  # which needs no costs
            profiles=None if periods == 0 else profiles,
            contingencies=contingencies,
            offers=offers,
            boundary=boundary,
        )
        if study.bundled in PAPER_CASES and method in _METHODS_WITH_PRESETS:
            parameters = {"preset": study.bundled, **(parameters or {})}
            options = run_options(**wishes, parameters=parameters)
        for note in (notes := study.notes):
            _log.warning(note)
        extent = study.checked_extent(options)
        if out is not None:
            make_folder(Path(out))
        verb = {"solve": "Solving", "assess": "Assessing", "flow": "Power flow of"}[task]
        places = None
        if launcher or (nest and method != "central"):
            shared = max(extent.periods, 1) * (share == "sparse")
            places = placed(study.regions, nest=nest, shared_periods=shared)
        _log.info("%s %s", verb, _plan(study, extent, method, places if launcher else None))
        kept = None if out is None else study
        if launcher:
            began = time.perf_counter()
            url = launcher.start(
                study.regions, share=share, places=places, meanwhile=_load_client
            ).coordinator.url
            del study  # the agents have it now, and may need its memory
            result = _solve_over_http(url, options, began, on_iteration)
        else:
            result = _solve_here(study, options, share, places, on_iteration)
    # Only a flow finds more to say than the study did.
    found = [note for note in result.notes if task == "flow" and note not in notes]
    for note in found:
        _log.warning(note)
    result.notes = [*notes, *found]
    if out is not None:
        save(result, kept, Path(out))
    return result


def assess(case: str | Path | Any, **options: Any) -> Result:
    """Solve the intact grid, and check each outage by a power flow at that dispatch.

    It takes the arguments of `solve`. The result's `secure` and `contingencies` tell what the
    cheapest dispatch would not survive.
    """
    return solve(case, task="assess", **options)


def flow(case: str | Path | Any, **options: Any) -> Result:
    """A distributed AC power flow at the set points in the files, with one for each period.

    Of the arguments of `solve`, it takes those that say what the grid is and where to run, and
    `distributed_slack`, `reactive_limits` and `max_iterations`. If it converges, the result's
    status is `solved`, and its `violations` are the limits that the flow exceeds.
    """
    return solve(case, task="flow", **options)


def _plan(study: Study, extent: Extent, method: Method, places: list[Place] | None) -> str:
    if method == "central":
        return f"{study.name}: {_counted(extent, buses=len(study.grid.buses))}, uncut"
    if places is None:
        return f"{size_of(study, extent)}, in one process"
    how = "with an agent process for each region"
    if len(places) < len(study.regions):
        how = f"in {len(places)} agent process{'es' * (len(places) > 1)}"
    return f"{size_of(study, extent)}, {how}"


def _solve_here(
    study: Study,
    options: RunOptions,
    share: Share,
    places: list[Place] | None,
    on_iteration: Callable[[Iteration], None] | None,
) -> Result:
    if options.method == "central":
        from tieline.solving.uncut_ipopt import solve_central

        return study.solved_whole(options, partial(solve_central, on_iteration=on_iteration))
    from tieline.solving.in_process import solve_in_process

    return solve_in_process(
        study.regions, options, share=share, places=places, on_iteration=on_iteration
    )


def _load_client() -> None:
    from tieline.client import Client
    from tieline_shared.results import Result

    Client().close()  # which loads its transport
    Result.model_rebuild()


def _solve_over_http(
    url: str, options: RunOptions, began: float, on_iteration: Callable[[Iteration], None] | None
) -> Result:
    from tieline.client import Client

    # Local services do not come back, and the launcher ends all of them if one dies.
    with Client(url, timeout=None, patience=0) as client:
        run = client.submit(**options.model_dump(exclude_unset=True))
        start_up = time.perf_counter() - began
        result = client.wait(run, on_iteration=on_iteration)
    result.seconds.setup += start_up
    return result


def size_of(study: Study, extent: Extent) -> str:
    """Such as `case118: 118 buses, 4 regions, 13 ties, 24 periods, 40 outages`."""
    regions = study.regions
    buses = sum(len(region.buses) for region in regions)
    ties = len({end.name for region in regions for end in region.tie_ends})
    sizes = _counted(extent, buses=buses, regions=len(regions), ties=ties)
    return f"{study.name}: {sizes}"


def _counted(extent: Extent, **counts: int) -> str:
    counts |= {nouns: count for nouns, count in extent._asdict().items() if count}
    return ", ".join(
        f"1 {'bus' if nouns == 'buses' else nouns[:-1]}" if count == 1 else f"{count:,} {nouns}"
        for nouns, count in counts.items()
    )


def make_folder(folder: Path) -> None:
    """Make the output folder before the run, so that a wrong path costs no result."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to")


def save(result: Result, study: Study | None, folder: Path) -> None:
    """Write all of a result's files. Without the study, there is no solved case."""
    from tieline.study.outputs import write_outputs, write_report

    write_outputs(result, study, folder)
    write_report(result, folder / "report.html", *([study.name] if study else []))
