"""report.html in Chromium: the view of a result, which the live page shares."""

import math
import random
import re
from functools import cache

import pytest
from playwright.sync_api import expect

from testkit.cases import CASES
from testkit.made_up_outages import WORST, with_outages
from testkit.pages import MARKUP, card, number, overlaps, rows, sticking_out
from testkit.services import CASE30_OPTIMUM
from tieline.solving.in_process import solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.outputs import write_report
from tieline.study.sources import load_study
from tieline_shared.errors import InputError
from tieline_shared.options import RunOptions
from tieline_shared.results import Result


@cache
def solved(case="case30", regions=3, share="sparse", **options):
    return solve_in_process(
        load_study(case, regions=regions).regions, RunOptions(**options), share=share
    )


def regrouped(pairs):
    """A made-up result with a tie for each pair of region numbers, and figures from a real one."""
    real, count = solved(), max(map(max, pairs)) + 1
    regions = [real.regions[i % 3].model_copy(update={"name": f"area-{i}"}) for i in range(count)]
    ties = [
        real.ties[i % len(real.ties)].model_copy(
            update={"name": f"tie-{i}", "from_region": f"area-{a}", "to_region": f"area-{b}"}
        )
        for i, (a, b) in enumerate(pairs)
    ]
    ties[0].loading_percent = 100.0
    return real.model_copy(update={"regions": regions, "ties": ties, "binding_limits": []})


def test_figures_and_tables_are_the_result(report, screenshot):
    page = report(result := solved())
    expect(page.locator(".figures")).to_contain_text(f"{CASE30_OPTIMUM:.2f} per hour")
    limit = rows(page, "Binding limits")[0]  # MATPOWER's mu on this line is 2.387
    assert list(limit.values())[1:] == ["branch 10 (6-8)", "max flow", "32.0 MVA", "2.39", "1 MVA"]
    for row in rows(page, "Regions"):
        buses = [bus for bus in result.buses if bus.region == row["Region"]]
        volts, prices = sorted(b.vm_pu for b in buses), sorted(b.lam_p for b in buses)
        assert row["Voltage, p.u."] == f"{volts[0]:.3f} to {volts[-1]:.3f}"
        assert row["Price, /MWh"] == f"{prices[0]:.2f} to {prices[-1]:.2f}"
    shown = {row["Tie"]: row for row in rows(page, "Ties")}
    for tie in result.ties:
        sender = tie.from_region if tie.p_from_mw > 0 else tie.to_region
        assert shown[tie.name]["From"].startswith(sender)
        assert number(shown[tie.name]["MW"]) == pytest.approx(abs(tie.p_from_mw), abs=0.2)
    screenshot("3-regions")


def test_the_dispatch_and_the_voltages_are_matpowers(report):
    page = report(result := solved())
    shown = {row["Generator"]: number(row["MW"]) for row in rows(page, "Dispatch")}
    outputs = {1: 41.54, 2: 55.40, 22: 22.74, 27: 39.91, 23: 16.27, 13: 16.20}
    names = (f"generator {row} (bus {bus})" for row, bus in enumerate(outputs, 1))
    assert shown == pytest.approx(dict(zip(names, outputs.values(), strict=True)), abs=0.06)
    profile = card(page, "Voltage profile, p.u.")
    expect(profile).to_contain_text("Lowest 0.961 at bus 8 in region-1; highest 1.069 at bus 27")

    def dots(kind):
        paths = profile.locator(f".chart .{kind}").evaluate_all(
            "all => all.map(path => path.getAttribute('d')).join('')"
        )
        return [(float(x), float(y)) for x, y in re.findall(r"M([\d.]+),([\d.]+)", paths)]

    expect(profile.locator(".chart .hue")).to_have_count(3)
    volts = [bus.vm_pu for bus in sorted(result.buses, key=lambda bus: bus.region)]
    heights = [-y for _, y in dots("hue")]
    drawn, true = ([(v - min(s)) / (max(s) - min(s)) for v in s] for s in (heights, volts))
    assert drawn == pytest.approx(true, abs=0.01)
    [(x, y)] = dots("held")
    profile.locator(".chart").hover(position={"x": x, "y": y})
    expect(profile).to_contain_text("1.050 at bus 29")


def test_a_long_table_is_searched(report):
    page = report(result := solved())
    expect(card(page, "Dispatch").get_by_role("searchbox")).to_have_count(0)
    card(page, "Buses").get_by_role("searchbox").press_sequentially("BUS 2 region-2")
    wanted = {f"bus {b.id}" for b in result.buses if b.region == "region-2" and 20 <= b.id < 30}
    assert {row["Bus"] for row in rows(page, "Buses")} == wanted
    expect(card(page, "Buses")).to_contain_text(f"{len(wanted)} found in 30 rows")
    page.locator('.region[data-key="region-1"]').click()  # whose rows are too few for a search
    assert rows(page, "Buses") == []
    card(page, "Buses").get_by_role("searchbox").clear()
    assert {row["Region"] for row in rows(page, "Buses")} == {"region-1"}


def test_outages_are_ranked_and_one_is_shown_on_the_map(report, screenshot):
    page = report(result := with_outages(solved()))
    expect(page.locator(".headline.warning")).to_contain_text("Optimal, not secure")
    expect(page.locator(".figures")).to_contain_text(f"{CASE30_OPTIMUM:.2f} per hourPenalty7,000")
    expect(page.locator(".figures")).to_contain_text("Outages violated1 of 3")
    assert [row["Outage"] for row in rows(page, "Outages")] == [WORST, "calm", "far", "island"]
    assert rows(page, "Violations after outages")[0]["After outage"] == WORST
    expect(page.locator(".border.alarm, .region.violated")).to_have_count(0)

    page.get_by_role("button", name=WORST).press("Enter")
    expect(page.locator(".border.alarm")).to_have_count(3)
    expect(page.locator(".region.violated")).to_have_attribute("data-key", "region-2")
    expect(page.locator(".label", has_text="1 tie lost")).to_have_count(1)
    *others, lost = rows(page, "Ties")
    assert lost["Tie"] == f"{result.ties[0].name} (out of service)"
    assert {(row["MW"], row["Loading"]) for row in others} == {("40.00", "104 %")}
    expect(page.locator('.region[data-key="region-3"]')).to_contain_text("imports 80.0 MW")
    for title in ("Violations after this outage", "Binding limits"):
        assert [row["Element"] for row in rows(page, title)] == ["branch 99 (1-2)"]
    expect(card(page, "Dispatch")).to_have_count(0)
    screenshot("outage")

    page.get_by_role("button", name="far").click()
    expect(page.locator(".after")).to_contain_text("only the worst outages")
    expect(page.locator(".map")).not_to_contain_text("MW")
    page.get_by_role("button", name="Show the intact grid").click()
    expect(page.locator(".map")).to_contain_text("/MWh")


def test_a_phone_shows_the_whole_map_and_never_scrolls_sideways(report, phone, screenshot):
    page = report(with_outages(solved()))
    expect(page.locator(".label")).to_have_count(3)
    assert overlaps(page, ".region, .label") == []
    assert sticking_out(page, ".card, .region, .label, .search") == []
    screenshot("phone")


def test_losses_and_notes_are_shown(report):
    page = report(solved().model_copy(update={"notes": [MARKUP]}))
    expect(page.locator(".figures")).to_contain_text("Losses2.86 MW")  # MATPOWER's 2.860
    expect(card(page, "Notes on the input")).to_contain_text(MARKUP)


def test_arrows_point_to_the_importer(report):
    result = regrouped([(0, 1), (1, 0), (2, 1)])
    for tie, mw in zip(result.ties, (10.0, 30.0, -5.0), strict=True):
        tie.p_from_mw, tie.p_to_mw = mw, -mw
    page = report(result)
    for importer, text in (("area-0", "20.0 MW · 100 %"), ("area-2", "5.00 MW")):
        border = page.locator(".border", has_text=f"area-1 → {importer}: {text}")
        tip, tail = border.locator("path").evaluate(
            "p => [7, -6].map(x => new DOMPoint(x, 0).matrixTransform(p.getScreenCTM()))"
            ".map(({x, y}) => [x, y])"
        )
        box = page.locator(f'.region[data-key="{importer}"]').bounding_box()
        centre = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        assert math.dist(tip, centre) < math.dist(tail, centre)
    expect(page.locator(".border.alarm")).to_contain_text("→ area-0")


def test_the_chart_is_logarithmic(report):
    history = [
        solved().history[0].model_copy(update={"iteration": i + 1, "consensus_violation": value})
        for i, value in enumerate([1.0, 1e-2, 1e-6, 0.0])
    ]
    page = report(solved().model_copy(update={"history": history}))
    points = page.locator(".series-0 polyline").get_attribute("points").split()
    top, *lower = (float(point.split(",")[1]) for point in points)
    assert [(y - top) / (lower[0] - top) for y in lower] == pytest.approx([1, 3, 6], rel=0.01)


def test_a_region_is_chosen_and_a_table_sorted_by_keyboard(report):
    page = report(result := solved())
    expect(page.locator(".region")).to_have_count(3)  # the tables are unpacked first
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".region:focus")).to_have_attribute("aria-pressed", "true")
    own = {t.name for t in result.ties if "region-1" in (t.from_region, t.to_region)}
    assert {row["Tie"] for row in rows(page, "Ties")} == own
    page.keyboard.press("Escape")
    card(page, "Ties").get_by_role("button", name="MVAr").press("Enter")
    page.keyboard.press("Enter")
    mvar = [number(row["MVAr"]) for row in rows(page, "Ties")]
    assert (len(mvar), mvar) == (len(result.ties), sorted(mvar))


def test_eight_regions_have_every_border_labelled(report, screenshot):
    page = report(result := solved("case118", 8, method="condensed"))
    borders = {frozenset((tie.from_region, tie.to_region)) for tie in result.ties}
    expect(page.locator(".label")).to_have_count(len(borders))
    assert overlaps(page, ".region, .label") == []
    screenshot("8-regions")


@pytest.mark.parametrize("shape", ["feeders", "meshed"])
def test_fifty_regions_stay_apart_and_one_can_be_chosen(report, screenshot, shape):
    chance = random.Random(1)
    pairs = [(0, i) for i in range(1, 50)]
    if shape == "meshed":
        pairs = [(chance.randrange(max(0, i - 6), i), i) for i in [*range(1, 50), *range(2, 50, 2)]]
    page = report(regrouped(pairs))
    expect(page.locator(".region")).to_have_count(50)
    expect(page.locator(".label")).to_have_text(["100 %"])
    assert overlaps(page, ".region, .label") == []
    screenshot(f"50-regions-{shape}")
    page.locator('.region[data-key="area-7"]').click()
    expect(page.locator(".label")).to_have_count(len({pair for pair in pairs if 7 in pair}))
    screenshot(f"50-regions-{shape}-chosen")


def test_private_regions_are_not_shown_as_free_of_limits(report):
    page = report(solved(share="boundary"))
    assert {row["Voltage, p.u."] for row in rows(page, "Regions")} == {"private"}
    expect(card(page, "Binding limits")).to_contain_text("inside 3 regions are private")


def test_an_infeasible_run_shows_violations_and_no_prices(report, screenshot):
    page = report(result := solved(CASES / "infeasible_ties.m", None, method="condensed"))
    expect(page.locator(".headline")).to_contain_text("Infeasible")
    assert [row["Kind"] for row in rows(page, "Violations")] == [v.kind for v in result.violations]
    assert {"overload"} == {v.kind for v in result.violations}
    expect(page.locator("main")).to_contain_text("not a dispatch")
    expect(page.locator("main")).not_to_contain_text("/MWh")
    expect(page.locator(".region.violated")).to_have_count(2)  # the ends of the ties
    screenshot("infeasible")
    inside = result.violations[0].model_copy(update={"tie": None, "region": "area-2"})
    page = report(result.model_copy(update={"violations": [inside]}))
    expect(page.locator(".region.violated")).to_contain_text("area-2, Infeasible here")


def test_an_unfinished_run_shows_no_cost(report):
    page = report(solved(max_iterations=2))
    expect(page.locator(".headline")).to_contain_text("Not converged")
    expect(page.locator("main")).not_to_contain_text("per hour")


def test_a_failed_run_shows_why(report):
    page = report(Result(status="failed", message=f"{MARKUP} is silent.", method="auto"))
    expect(page.locator(".message")).to_have_text(f"{MARKUP} is silent.")


def test_a_central_run_for_losses_has_no_map_and_no_money(report):
    page = report(solve_central(load_study("case5").grid, RunOptions(objective="losses")))
    assert "Losses, MW" in rows(page, "Regions")[0]
    expect(page.locator(".map")).to_have_count(0)
    expect(page.locator("main")).not_to_contain_text("per hour")


def test_names_stay_text(report):
    result = solved().model_copy(deep=True)
    names = {"region-1": MARKUP, "region-2": "__proto__", "region-3": "<!--<script>Süd 東"}
    for row in (*result.regions, *result.ties, *result.buses, *result.binding_limits):
        for field, value in row:
            if value in names:
                setattr(row, field, names[value])
    page = report(result, MARKUP)
    assert [row["Region"] for row in rows(page, "Regions")] == list(names.values())
    expect(page).to_have_title(f"{MARKUP} · Tieline")
    expect(page.locator("img")).to_have_count(0)


def test_a_large_result_makes_a_small_report(report, tmp_path):
    real = solved()
    tables = ("buses", "generators", "branches", "binding_limits")
    large = real.model_copy(update={name: getattr(real, name) * 334 for name in tables})
    page = report(large)
    assert len(large.buses) > 10_000
    assert (tmp_path / "report.html").stat().st_size < 300_000
    assert page.locator("*").count() < 1000
    card(page, "Binding limits").get_by_role("button", name="Show more").click()
    assert len(rows(page, "Binding limits")) == 210


def test_a_report_that_cannot_be_written_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        write_report(Result(status="failed", message="", method="auto"), tmp_path / "file" / "r")
