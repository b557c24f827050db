"""A day in Chromium: in the report, and on the live page."""

import re

import pytest
from playwright.sync_api import expect

from testkit.made_up_outages import WORST, with_outages
from testkit.pages import MARKUP, card, number, overlaps, rows
from testkit.services import stack_in_threads
from testkit.small_day import (
    DAY_CASE,
    HOURS,
    TIMES,
    TOO_MUCH_AT_DUSK,
    day_regions,
    repeated,
    solved_day,
    with_day,
)
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_shared.options import RunOptions
from tieline_shared.results.one_period import in_period


def titles(page):
    page.locator("table").first.wait_for()
    return page.locator(".card:has(.over-time) h3").all_inner_texts()


def legend(page, title):
    entries = card(page, title).locator(".legend li").all_text_contents()
    return {name: number(value) for name, _, value in (e.rpartition(" ") for e in entries)}


def assert_shows(page, result, period):
    expect(page.locator(".slider b")).to_have_text(re.compile(rf"Period {period}\b"))
    expect(page.locator(".day")).to_have_attribute("aria-busy", "false")
    own = [region for region in result.regions if region.period == period]
    for row, region in zip(rows(page, "Regions"), own, strict=True):
        hourly = region.cost / result.periods[period - 1].hours
        assert number(row["Cost, per hour"]) == pytest.approx(hourly, abs=0.006)
        assert legend(page, "Cost, per hour")[region.name] == pytest.approx(hourly, abs=0.006)
        box = page.locator(f'.region[data-key="{region.name}"]')
        way, mw = box.locator("text").last.text_content().split()[:2]
        exported = number(mw) * {"exports": 1, "imports": -1}[way]
        assert exported == pytest.approx(region.net_export_mw, abs=0.06)


def test_the_slider_and_the_charts_move_the_map_and_the_tables(report, screenshot):
    page = report(result := solved_day())
    expect(page.locator(".figures")).to_contain_text(f"{result.objective:,.2f} in total over 8 h")
    assert_shows(page, result, 1)
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("slider")).to_have_attribute(
        "aria-valuetext", "Period 2 of 4, 2030-01-14 18:00 · 30 min"
    )
    assert_shows(page, result, 2)
    levels = {unit.region: unit.energy_mwh for unit in result.storage if unit.period == 2}
    assert legend(page, "Stored energy, MWh") == pytest.approx(levels, abs=0.06)
    shown = {row["Region"]: number(row["At the end, MWh"]) for row in rows(page, "Storage")}
    assert shown == pytest.approx(levels, abs=0.06)
    screenshot("day")
    chart = card(page, "Exchange, MW").locator(".chart")
    chart.click(position={"x": 0.65 * chart.bounding_box()["width"], "y": 40})
    assert_shows(page, result, 4)  # which takes the second half of the time


def test_periods_are_as_wide_as_they_are_long_and_values_to_scale(report):
    page = report(result := solved_day())
    line = card(page, "Price at the border, /MWh").locator(".chart polyline").first
    points = [[float(v) for v in p.split(",")] for p in line.get_attribute("points").split()]
    widths = [end[0] - start[0] for start, end in zip(points[::2], points[1::2], strict=True)]
    assert [8 * width / sum(widths) for width in widths] == pytest.approx(HOURS, abs=0.01)
    border = set(next(iter(legend(page, "Exchange, MW"))).split(" → "))
    ties = [tie for tie in result.ties if {tie.from_region, tie.to_region} == border]
    prices = [sum(tie.lam_p for tie in ties if tie.period == n) for n in (1, 2, 3, 4)]
    heights = [-y for _, y in points[::2]]
    drawn, true = ([(v - min(s)) / (max(s) - min(s)) for v in s] for s in (heights, prices))
    assert drawn == pytest.approx(true, abs=0.01)


def test_a_chosen_region_and_a_tables_order_outlast_a_move(report):
    page = report(result := solved_day())
    page.locator('.region[data-key="area-1"]').click()
    card(page, "Ties").get_by_role("button", name="MVAr").click()
    page.get_by_role("button", name="Later").click()
    expect(page.locator("th[aria-sort]")).to_have_text("MVAr")
    assert [row["Region"] for row in rows(page, "Regions")] == ["area-1"]
    outputs = {
        f"generator {unit.row} (bus {unit.bus})": unit.p_mw
        for unit in result.generators
        if (unit.region, unit.period) == ("area-1", 2)
    }
    [store] = (unit for unit in result.storage if (unit.region, unit.period) == ("area-1", 2))
    outputs["storage"] = -store.p_mw
    assert legend(page, "Dispatch, MW") == pytest.approx(outputs, abs=0.06)


def test_an_outage_is_shown_in_its_worst_period(report, screenshot):
    page = report(result := with_outages(solved_day(), worst_period=3))
    expect(page.locator(".figures")).to_contain_text(f"{result.cost:,.2f} in total over 8 h")
    page.get_by_role("slider").press("Home")
    first = sorted((unit.p_mw for unit in result.generators if unit.period == 1), reverse=True)
    assert_shows(page, result, 1)
    assert [number(row["MW"]) for row in rows(page, "Dispatch")] == pytest.approx(first, abs=0.06)
    page.get_by_role("button", name=WORST).click()
    expect(page.get_by_role("slider")).to_have_value("3")
    expect(page.locator(".label")).to_contain_text(["40.0 MW · 104 %"] * 3)
    assert len(rows(page, "Violations after this outage")) == 1
    screenshot("day-outage")
    page.get_by_role("button", name="Later").click()
    expect(page.locator(".after")).to_contain_text("only for its worst period, 3")
    expect(page.locator(".map")).not_to_contain_text("MW")


def test_private_regions_show_totals_and_ties(report, screenshot):
    page = report(solved_day(share="boundary"))
    assert titles(page) == ["Exchange, MW", "Price at the border, /MWh", "Cost, per hour"]
    expect(page.locator("main")).to_contain_text("storage of 3 private regions are not shown")
    screenshot("day-private")


def test_a_central_day_for_losses(report, screenshot):
    result = solve_central(with_day(load_study(DAY_CASE).grid), RunOptions(objective="losses"))
    page = report(result)
    assert titles(page) == ["Dispatch, MW", "Stored energy, MWh", "Losses, MW"]
    expect(page.locator(".figures")).to_contain_text(f"{result.objective:.3f} MWh in total")
    screenshot("day-central")


def test_an_infeasible_day_opens_on_its_first_violation(report, screenshot):
    page = report(result := solved_day(TOO_MUCH_AT_DUSK))
    first = min(violation.period for violation in result.violations)
    assert first > 1
    expect(page.get_by_role("slider")).to_have_value(str(first))
    assert rows(page, "Worst violations")[0]["Period"] == "3 · 2030-01-14 18:30"
    expect(page.locator("main")).not_to_contain_text("/MWh")
    screenshot("day-infeasible")
    page.get_by_role("slider").press("Home")
    expect(card(page, "Violations in this period")).to_have_count(0)
    expect(page.locator(".region.violated")).to_have_count(0)
    card(page, "Worst violations").get_by_role("button", name="18:30").first.click()
    assert len(rows(page, "Violations in this period")) > 0
    expect(page.locator(".region.violated")).not_to_have_count(0)


@pytest.mark.parametrize(("count", "time"), [(1, None), (2, None), (2, MARKUP)])
def test_few_periods_with_labels_or_none(report, screenshot, count, time):
    tables = {
        name: [row.model_copy() for row in value if row.period <= count]
        for name, value in solved_day()
        if isinstance(value, list) and name not in ("history", "notes")
    }
    for period in tables["periods"]:
        period.time = time
    page = report(result := solved_day().model_copy(update=tables))
    assert_shows(page, result, 1)
    expect(page.locator(".slider small")).to_have_text(f"{time} · 2 h" if time else "2 h")
    expect(page.get_by_role("slider")).to_have_count(count - 1)
    screenshot(f"day-of-{count}")


def test_one_period_that_was_fetched_alone(report):
    page = report(in_period(solved_day(), 3))
    assert_shows(page, solved_day(), 3)
    expect(page.locator(".figures")).to_contain_text("in total over all periods")
    page = report(in_period(solved_day(TOO_MUCH_AT_DUSK), 3))
    assert {row["Period"] for row in rows(page, "Worst violations")} == {"3 · 2030-01-14 18:30"}


def test_a_long_day_makes_a_small_report(report, screenshot, tmp_path):
    page = report(result := repeated(solved_day(), 60))
    page.get_by_role("slider").press("End")
    assert_shows(page, result, 240)
    assert overlaps(page, ".charts .card:first-child .chart text:not(.decade)") == []
    assert (tmp_path / "report.html").stat().st_size < 300_000
    screenshot("day-of-240")


def test_a_snapshot_shows_its_storage(report):
    page = report(solve_central(load_study(DAY_CASE).grid, RunOptions(final_energy="free")))
    assert all(number(row["Discharge, MW"]) > 1 for row in rows(page, "Storage"))
    expect(page.get_by_role("slider")).to_have_count(0)


def test_the_page_starts_shows_and_compares_days(visit, tmp_path, screenshot):
    with stack_in_threads(tmp_path, day_regions()) as stack:
        home, asked = f"{stack.coordinator.url}/", []
        whole = stack.client.post("/v1/runs", json={}).json()["id"]
        page = visit(f"{home}#run={whole}&period=3", home)
        page.on("request", lambda request: asked.append(request.url))
        assert_shows(page, solved_day(), 3)
        page.get_by_role("slider").press("End")
        assert_shows(page, solved_day(), 4)
        expect(page).to_have_url(f"{home}#run={whole}&period=4")
        expect(page.get_by_role("navigation")).to_contain_text("in total, 4 periods")
        screenshot("day-live")

        expect(page.locator("#coverage")).to_have_text(
            "4 periods, 2030-01-14 16:00 to 2030-01-14 20:00"
        )
        page.get_by_label("Begin at", exact=True).fill(TIMES[1])
        page.get_by_label("Periods", exact=True).fill("2")
        page.get_by_label("Storage may end emptier").check()
        page.get_by_role("button", name="Start run").click()
        expect(page.locator(".figures")).to_contain_text("in total over 2 h")
        options = stack.client.get("/v1/runs").json()["runs"][0]["options"]
        assert (options["start"], options["periods"]) == (TIMES[1], 2)
        assert (options["final_energy"], options["initial_dispatch"]) == ("free", False)

        page.get_by_role("link", name=f"Compare with {whole[:8]}").click()
        expect(page.locator(".day")).to_contain_text("A's period 2 against B's period 1")
        page.get_by_role("slider").press("End")
        expect(page.locator(".day")).to_contain_text("A's period 3 against B's period 2")
        exports = {r.name: r.net_export_mw for r in solved_day().regions if r.period == 3}
        shown = {r["Region"]: number(r["Export MW A"]) for r in rows(page, "Changes by region")}
        assert shown == pytest.approx(exports, abs=0.01)
        screenshot("day-compared")
        assert not [url for url in asked if url.endswith("/result")]

        page.get_by_label("Solve", exact=True).select_option("a snapshot")
        page.get_by_role("button", name="Start run").click()
        expect(page.locator(".figures")).to_contain_text(re.compile(r"Cost[\d,.]+ per hour"))
        page.get_by_role("link", name=f"Compare with {whole[:8]}").click()
        expect(page.locator(".day")).to_contain_text("A's period 1 against B's snapshot")
        figures = [row["Figure"] for row in rows(page, "Totals")]
        assert figures[:2] == ["Cost, in total", "Cost, per hour"]
