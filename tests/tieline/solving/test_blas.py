"""Solves in the caller's process use one BLAS thread, and give the caller's own number back."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import tieline
from testkit.commands import PATIENCE_SECONDS, PLAIN
from tieline.solving.blas import one_blas_thread

# Asks each OpenBLAS that is loaded, and not threadpoolctl, which answers only for those it knows.
FIRST_SOLVE = """
import ctypes, json, sys
import tieline

def threads(_=None):
    paths = {line.split()[-1] for line in open("/proc/self/maps") if "openblas" in line}
    names = [f"{a}openblas_get_num_threads{b}" for a in ("", "scipy_") for b in ("", "64_")]
    found = {}
    for path in paths:
        library = ctypes.CDLL(path)
        found[path] = next(getattr(library, name) for name in names if hasattr(library, name))()
    print(json.dumps(found))

import numpy
threads()
tieline.solve(sys.argv[1], in_process=True, method="aladin", max_iterations=1, on_iteration=threads)
threads()
"""


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_first_solve_holds_every_openblas_to_one_thread():
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    output = subprocess.check_output([sys.executable, "-c", FIRST_SOLVE, PLAIN], env=variables)
    before, during, after = map(json.loads, output.splitlines())
    assert any("casadi" in path for path in during)
    assert during == dict.fromkeys(after, 1)
    assert set(after.values()) == set(before.values())


def test_a_solve_inside_another_leaves_the_limit():
    def overlapping(_):
        tieline.solve(PLAIN, method="central")
        seen.append(threads())

    seen = []
    tieline.solve(PLAIN, in_process=True, max_iterations=1)  # loads the libraries
    with threadpool_limits(2, "blas"):
        tieline.solve(PLAIN, in_process=True, max_iterations=1, on_iteration=overlapping)
        assert (seen, threads()) == ([{1}], {2})


def test_one_thread_may_set_the_limit_and_another_lift_it():
    entered, first_ended = threading.Event(), threading.Event()

    def second():
        with one_blas_thread():
            entered.set()
            first_ended.wait(PATIENCE_SECONDS)
            return threads()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            later = pool.submit(second)
            entered.wait(PATIENCE_SECONDS)
        first_ended.set()
        assert (later.result(), threads()) == ({1}, {2})
