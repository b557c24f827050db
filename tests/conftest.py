import gc
import logging
import os
import sys
from dataclasses import dataclass
from unittest import mock

import pytest

from tieline.cli import main
from tieline_shared.serving.collector import collect_seldom


def pytest_configure(config):
    # The services' own filter, which pytest would otherwise undo.
    config.addinivalue_line("filterwarnings", "ignore:The 'alias' attribute with value")
    collect_seldom()


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk all that the imports made


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process, which saves its imports."""
    logger = logging.getLogger("tieline")
    for name in ("handlers", "level", "propagate"):
        monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*arguments, **variables):
        monkeypatch.setattr(sys, "argv", ["tieline", *map(str, arguments)])
        with mock.patch.dict(os.environ, variables), pytest.raises(SystemExit) as exited:
            main()
        return Outcome(exited.value.code, *capsys.readouterr())

    return run
