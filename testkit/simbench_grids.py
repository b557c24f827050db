"""SimBench's grids, whose loader would spend most of its time on a year of profiles."""

import io
from pathlib import Path

import pandas as pd
import pytest
import simbench

_TABLES = {}


def simbench_net(code, days=("01.01.2016",)):
    """The network, with the profiles of these days alone."""
    read_csv = pd.read_csv

    def read_once(path, **options):
        if (path, days) not in _TABLES:
            source = _lines(path, "time", *days) if "Profile" in path else path
            _TABLES[path, days] = read_csv(source, **options)
        return _TABLES[path, days].copy()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pd, "read_csv", read_once)
        return simbench.get_simbench_net(code)


def _lines(path, *starts):
    with Path(path).open() as file:
        return io.StringIO("".join(line for line in file if line.startswith(starts)))
