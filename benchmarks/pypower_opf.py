"""Times PYPOWER's `opf` with its defaults on one PGLib case, and prints the outcome as JSON."""

import json
import sys
import time

import numpy as np
from pypower.api import opf, ppoption

from testkit.pglib import PGLIB
from testkit.uncut import read_tables

GENERATOR_COLUMNS = 21
"""PYPOWER takes a shorter table for version 1, and then drops the angle limits."""

tables = read_tables(PGLIB[sys.argv[1]].path)
case = {name: tables[name] for name in ("bus", "branch", "gencost")}
case["gen"] = np.pad(tables["gen"], ((0, 0), (0, GENERATOR_COLUMNS - tables["gen"].shape[1])))
began = time.perf_counter()
found = opf(case | {"version": "2", "baseMVA": tables["base"]}, ppoption(VERBOSE=0, OUT_ALL=0))
print(json.dumps({"solved": bool(found["success"]), "seconds": time.perf_counter() - began}))
