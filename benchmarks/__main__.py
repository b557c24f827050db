"""Runs every benchmark in turn, each in its own process. Give it the machine to itself."""

import subprocess
import sys

BENCHMARKS = (
    "startup",
    "speed",
    "small_grids",
    "large_grids",
    "largest_case",
    "public_cases",
    "stressed_grids",
    "days",
    "long_days",
    "outages",
    "outage_speed",
    "reading",
    "operator_models",
    "partitioners",
    "feeders",
    "feeders_central",
    "chaos",
    "joining",
    "latency",
    "admm_sweep",
    "case300_sweep",
)

missed = [
    name
    for name in BENCHMARKS
    if subprocess.run([sys.executable, "-m", *f"benchmarks.{name}".split()]).returncode
]
sys.exit(f"Missed their targets: {', '.join(missed)}" if missed else 0)
