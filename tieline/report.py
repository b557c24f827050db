"""report.html: the live page's view of one run, in a file that opens anywhere."""

from pathlib import Path

from tieline_coordinator.web.report import render_report
from tieline_shared.results import Result
from tieline_shared.text_files import write_text


def write_report(result: Result, path: str | Path, title: str = "Optimal power flow") -> None:
    """Write the report of a run, however it ended. `title` is usually the name of the case."""
    write_text(Path(path), render_report(result, title))
