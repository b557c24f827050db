"""Power flows by Tieline, and by PYPOWER to compare them with."""

import warnings

import numpy as np
from pypower.api import ppoption, runpf

from tieline.solving.in_process import solve_in_process
from tieline_shared.options import RunOptions


def flow_of(regions, share="sparse", **options):
    return solve_in_process(regions, RunOptions(task="flow", **options), share=share)


def pypower_flow(case, load_factor=1.0):
    """The solved matrices of a MATPOWER case."""
    tables = case.matrices.tables
    gen = np.zeros((len(tables["gen"]), 21))
    gen[:, :10] = tables["gen"][:, :10]
    bus, branch = (tables[name][:, :13].copy() for name in ("bus", "branch"))
    bus[:, 2:4] *= load_factor
    data = {"version": "2", "baseMVA": case.grid.base_mva, "bus": bus, "gen": gen, "branch": branch}
    with warnings.catch_warnings(action="ignore"):
        solved, converged = runpf(data, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9))
    assert converged
    return solved


def column(rows, field):
    return np.array([getattr(row, field) for row in rows])
