"""Looks for settings with which the printed algorithm converges on 300 buses.

python -m benchmarks.case300_sweep
"""

from benchmarks.tables import publish
from tieline.reproduce.grids import Grid
from tieline.reproduce.measure import first_within_tolerance
from tieline.reproduce.tables import markdown_table
from tieline.solving.in_process import solve_in_process
from tieline_shared.options import RunOptions
from tieline_shared.options.parameters import Parameters

MAX_ITERATIONS = 100
PATIENCE = 12

_GROWING = {"rho_growth": 1.5, "rho_max": 1e6}
_GRIDS = {
    "MATPOWER's": Grid("case300", unit_reference=False),
    "series only": Grid("case300", unit_reference=False, series_only=True),
}
TRIALS: tuple[tuple[str, dict[str, object]], ...] = (
    ("MATPOWER's", {"qp_bounds": True}),
    ("MATPOWER's", {}),
    ("MATPOWER's", {"line_search": True}),
    ("MATPOWER's", {"gamma": 10, "patience": 30}),
    ("MATPOWER's", {"gamma": 10, **_GROWING}),
    ("MATPOWER's", {"eigenvalue_floor": 1e2}),
    ("MATPOWER's", {"eigenvalue_floor": 1e3}),
    ("MATPOWER's", {"eigenvalue_floor": 1e2, "gamma": 10, **_GROWING}),
    ("MATPOWER's", {"mu_growth": 1.2, **_GROWING}),
    ("MATPOWER's", {"rho": 1e4, "active_tolerance": 1e-3, **_GROWING}),
    ("MATPOWER's", {"rho": 1e4, "line_search": True, **_GROWING}),
    ("series only", {}),
)


def trial(network: str, changes: dict[str, object]) -> list[str]:
    """A row of the table."""
    settings = Parameters.model_validate({"preset": "case300", "patience": PATIENCE} | changes)
    options = RunOptions(method="paper", max_iterations=MAX_ITERATIONS, parameters=settings)
    result = solve_in_process(_GRIDS[network].regions(), options)
    consensus = [iteration.consensus_violation for iteration in result.history]
    row = [
        network,
        " ".join(f"`{name}={value}`".lower() for name, value in changes.items()) or "as printed",
        str(first_within_tolerance(consensus) or "–"),
        f"{min(consensus):.1e}" if consensus else "–",
        str(result.iterations),
        result.status if result.status == "optimal" else result.message.split(". ")[0],
    ]
    print(*row, sep=" | ", flush=True)
    return row


def main() -> None:
    """Write the table to docs/figures/case300_sweep.md."""
    columns = ["network", "changes", ">iterations to 1e-4", ">least ‖Ax‖∞", ">iterations", "end"]
    table = markdown_table(columns, [trial(*row) for row in TRIALS])
    publish(
        "case300_sweep",
        "# Method `paper` on 300 buses\n\n"
        f"Changes to the preset `case300`, with at most {MAX_ITERATIONS} iterations and a patience "
        f"of {PATIENCE}. From `python -m benchmarks.case300_sweep`.\n\n{table}",
    )


if __name__ == "__main__":
    main()
