"""A power flow as a run on a coordinator: on the page and in the report."""

import pytest
from playwright.sync_api import expect

from testkit.pages import card, number, rows
from testkit.power_flows import flow_of, pypower_flow
from testkit.services import halves, stack_in_threads
from tieline.formats import load_case


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with stack_in_threads(tmp_path_factory.mktemp("flow")) as stack:
        yield stack


@pytest.fixture(scope="module")
def losses():
    return f"{pypower_flow(load_case('case30'))['branch'][:, [13, 15]].sum():.2f}"


def test_a_flow_is_started_and_read_on_the_page(visit, stack, losses, screenshot):
    page = visit(f"{stack.coordinator.url}/")
    page.get_by_label("Method").select_option("aladin")
    page.get_by_label("Task").select_option("flow")
    expect(page.get_by_label("Method")).to_be_hidden()
    page.get_by_label("Keep reactive limits").check()
    page.get_by_role("button", name="Start run").click()
    expect(page.locator(".figures")).to_contain_text(f"{losses} MW")
    expect(page.locator(".headline")).to_contain_text("Solved")
    expect(page.locator(".headline")).to_contain_text("power flow · reactive limits")
    assert [row["Kind"] for row in rows(page, "Limits exceeded")] == ["overload"]
    expect(card(page, "Binding limits")).to_have_count(0)
    screenshot("flow")


def test_the_report_names_the_slack_or_the_mismatches(report, screenshot):
    result = flow_of(halves())
    taken = [row["As a slack, MW"] for row in rows(report(result), "Generators")]
    slack_mw = result.generators[0].slack_mw
    assert [number(cell) for cell in taken if cell[-1:].isdigit()] == [round(slack_mw, 2)]
    page = report(flow_of(halves(), max_iterations=1))
    assert {row["Kind"] for row in rows(page, "Largest mismatches")} == {"shortage", "surplus"}
    expect(page.get_by_text("shown where it came closest")).to_be_visible()
    screenshot("no-flow")
