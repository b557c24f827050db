"""SimBench's grids, without the year of profiles and the other LV grids that their loader reads."""

import io
from pathlib import Path

import pandas as pd
import pytest
import simbench

_SUBNETS = {"1-LV-rural1": "LV1.101", "1-MV-rural": "MV1.101", "1-HV-urban": "HV2"}


def simbench_net(code, days=("01.01.2016",)):
    """The network, with the profiles of these days alone."""
    read_csv, subnet = pd.read_csv, _SUBNETS[code.partition("--")[0]]

    def read_less(path, **options):
        with Path(path).open() as file:
            head = next(file)
            if "Profile" in path:
                lines = [line for line in file if line.startswith(days)]
            elif "subnet" in head:
                lines = [line for line in file if ";LV" not in line or subnet in line]
            else:
                lines = list(file)
        return read_csv(io.StringIO(head + "".join(lines)), **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pd, "read_csv", read_less)
        return simbench.get_simbench_net(code)
