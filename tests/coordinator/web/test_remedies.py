"""A redispatch with taps in the report."""

from playwright.sync_api import expect

from testkit.pages import rows
from testkit.redispatch import AREAS, TIE, expected, shifter, tapped_grid
from tieline.solving.in_process import solve_in_process
from tieline.study.split import split_grid
from tieline_shared.options import RunOptions


def test_changes_and_tap_positions_are_shown(report, screenshot):
    regions = split_grid(tapped_grid({TIE: (shifter(),)}), AREAS)
    options = RunOptions(objective="redispatch", taps=True, method="condensed")
    page, (cost, outputs) = report(solve_in_process(regions, options)), expected("tap at 2")
    expect(page.locator(".figures")).to_contain_text(f"Cost of redispatch−{-cost:.2f} per hour")
    first, *_, last = rows(page, "Redispatch")
    assert (first["Unit"], first["Change, MW"]) == (
        "generator-4 (bus 7)",
        f"−{10 - outputs[3]:.2f}",
    )
    assert last["Change, MW"] == "no offer"
    assert [(tap["Transformer"], tap["To position"]) for tap in rows(page, "Taps")] == [
        ("branch-12", "2")
    ]
    screenshot("redispatch")
