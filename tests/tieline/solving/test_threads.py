"""Solves in threads share kernels, layouts and IPOPT, and no lock keeps them apart."""

import sys
from concurrent.futures import ThreadPoolExecutor

import tieline
from testkit.grids import changed
from testkit.services import halves, iterates
from tieline.solving.in_process import solve_in_process
from tieline_shared.options import RunOptions


def test_concurrent_solves_take_the_steps_that_they_take_alone():
    def fix_q(generator):
        return {"min_q_mvar": 10.0, "max_q_mvar": 10.0}

    # The same layouts with other variables fixed, so that their plans differ.
    pinned = [changed(region, "generators", fix_q) for region in halves()]

    def solve(method):
        if method == "pinned":
            return iterates(
                solve_in_process(pinned, RunOptions(method="condensed", max_iterations=5))
            )
        result = tieline.solve(
            "case30", regions=2, method=method, in_process=True, max_iterations=5
        )
        return iterates(result)

    methods = ["central", "aladin", "condensed", "pinned", "paper"]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2 * len(methods)) as pool:
            together = list(pool.map(solve, methods * 2))
    finally:
        sys.setswitchinterval(interval)
    assert all(together)
    assert together == [*map(solve, methods)] * 2
