import pytest

from testkit.commands import PLAIN
from tieline.launcher import Launcher
from tieline.study.sources import load_study


@pytest.fixture(scope="session")
def services():
    """A coordinator and the two agents of the plain case."""
    with Launcher() as launcher:
        yield launcher.start(load_study(PLAIN).regions)
