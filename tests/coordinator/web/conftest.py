import pytest

from testkit.browser import browser, phone, screenshot, tab, visit  # noqa: F401
from tieline.study.outputs import write_report


@pytest.fixture
def report(visit, tmp_path):  # noqa: F811
    """`report(result)` opens that result's report."""

    def show(result, title="A grid"):
        write_report(result, path := tmp_path / "report.html", title)
        return visit(path.as_uri())

    return show
