"""An operator's model is read in at most twice the time that pypowsybl takes to load it.

`flow` is timed beside OpenLoadFlow.

python -m benchmarks.operator_models [--case 9241_pegase] [--repeats 5]
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import pypowsybl
from scipy.io import savemat

import tieline
from benchmarks.tables import hardware, publish, table
from testkit.pglib import PGLIB
from tieline.formats import load_case

CASE = "9241_pegase"
MAX_RATIO = 2


def exported(case: str, folder: Path) -> Path:
    """PGLib's case as XIIDM, with its limits, by way of pypowsybl's MATPOWER import."""
    matrices = load_case(PGLIB[case].path).matrices
    tables = {name: matrices.tables[name] for name in ("bus", "gen", "branch")}
    savemat(folder / "case.mat", {"mpc": {"version": "2", "baseMVA": matrices.base_mva, **tables}})
    pypowsybl.network.load(folder / "case.mat").save(path := folder / f"{case}.xiidm")
    return path


def best_seconds(*works: Callable[[], object], repeats: int) -> list[float]:
    """Of each, taken in turns."""

    def seconds(work: Callable[[], object]) -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return list(map(min, zip(*([*map(seconds, works)] for _ in range(repeats)), strict=True)))


def their_flow(network) -> float:
    """OpenLoadFlow's losses, by the rules of `tieline flow`."""
    units = network.get_generators().query("voltage_regulator_on and connected")
    slack = units.sort_index().sort_values("target_p", ascending=False, kind="stable").index[0]
    terminals = network.get_extensions("slackTerminal")
    bus = terminals.bus_id.iloc[0] if len(terminals) else units.bus_id[slack]
    rules = {"slackBusSelectionMode": "NAME", "slackBusesIds": bus}
    rules |= {"newtonRaphsonConvEpsPerEq": "1e-8", "plausibleActivePowerLimit": "1e6"}
    rules |= {"generatorsWithZeroMwTargetAreNotStarted": "false"}
    parameters = pypowsybl.loadflow.Parameters(
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        write_slack_bus=False,
        provider_parameters=rules,
    )
    islands = pypowsybl.loadflow.run_ac(network, parameters)
    if islands[0].status != pypowsybl.loadflow.ComponentStatus.CONVERGED:
        raise RuntimeError(f"OpenLoadFlow: {islands[0].status_text}")
    branches = network.get_branches(attributes=["p1", "p2"])
    return float(branches.sum().sum())


def flow_rows(path: Path, repeats: int) -> tuple[list[list[str]], float]:
    """The times from the file and from the loaded grid, and by how much the losses differ."""
    network, losses, iterating = pypowsybl.network.load(path), [], []

    def ours(**how: object) -> None:
        result = tieline.flow(path, **how)
        losses.append(result.branch_losses_mw if result.status == "solved" else math.inf)
        iterating.append(result.seconds.solve)

    loaded, whole, alone, agents = best_seconds(
        lambda: their_flow(network),
        lambda: their_flow(pypowsybl.network.load(path)),
        lambda: ours(regions=1, in_process=True),
        lambda: ours(regions=4),
        repeats=repeats,
    )
    rows = [
        row("Flow from the file; Tieline in 1 region, in-process", whole, alone),
        row("The same; Tieline with 4 agents over HTTP", whole, agents),
        row(
            "Flow of the loaded grid; Tieline's iterations alone, in 1 region",
            loaded,
            min(iterating[::2]),
        ),
    ]
    return rows, max(abs(each / their_flow(network) - 1) for each in losses[:2])


def row(task: str, theirs: float, ours: float) -> list[str]:
    return [task, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}"]


def main() -> None:
    """Write docs/figures/operator_models.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=CASE, choices=PGLIB, metavar="NAME")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = exported(given.case, Path(folder))
        works = (lambda: pypowsybl.network.load(path)), (lambda: load_case(path))
        theirs, ours = best_seconds(*works, repeats=given.repeats)
        flows, difference = flow_rows(path, min(given.repeats, 3))
        megabytes = path.stat().st_size / 1e6
    slow = ours > MAX_RATIO * theirs
    publish(
        "operator_models",
        f"`python -m benchmarks.operator_models`: PGLib's case{given.case} as XIIDM of "
        f"{megabytes:.0f} MB; the best of {given.repeats}, on {hardware()}. Tieline's time "
        "includes pypowsybl's, and all checks.",
        table(
            ["Task", "pypowsybl, s", "Tieline, s", "Ratio"],
            [row("Read", theirs, ours), *flows],
        ),
        f"The flows are the best of {min(given.repeats, 3)}, at the case's set points; the losses "
        f"differ by {difference:.0e} of OpenLoadFlow's. The last row flatters Tieline, since "
        "OpenLoadFlow's time includes building its equations and storing its result.",
        slow * f"Reading takes more than {MAX_RATIO} times pypowsybl's own time.",
    )
    sys.exit(slow or not difference < 1e-4)


if __name__ == "__main__":
    main()
