"""Outages on the live page, from the form to the grid after one."""

import pytest
from playwright.sync_api import expect

from testkit.days import STUDIES
from testkit.pages import card, number, rows
from testkit.services import stack_in_threads
from tieline.study.sources import load_study

COST, OBJECTIVE = 16480.44123, 165585.166  # `insecure` in outages.csv


def test_an_insecure_run_is_started_and_an_outage_followed_to_its_state(
    visit, tmp_path, screenshot
):
    with stack_in_threads(tmp_path, load_study(STUDIES / "coast_stressed.m").regions) as stack:
        page = visit(home := f"{stack.coordinator.url}/")
        page.get_by_label("Outages to survive").select_option("all")
        page.get_by_text("After an outage").click()
        page.get_by_label("Overload price").fill("dear")
        page.get_by_role("button", name="Start run").click()
        expect(page.locator("#start-problem")).to_contain_text("overload_price")
        page.get_by_label("Overload price").fill("300")
        page.get_by_label("Imbalance price").fill("2000")
        page.get_by_role("button", name="Start run").click()
        for place in (page.locator(".headline"), page.get_by_role("navigation")):
            expect(place).to_contain_text("Optimal, not secure")
        expect(card(page, "Outages")).to_be_visible()
        cost, penalty = map(number, page.locator(".figures dd").all_text_contents()[:2])
        assert (cost, cost + penalty) == pytest.approx((COST, OBJECTIVE), rel=1e-5)

        card(page, "Outages").get_by_role("searchbox").fill("violated")
        card(page, "Outages").locator("td button").first.click()
        expect(page.locator(".region.violated")).not_to_have_count(0)
        from_the_result = [(row["Tie"], row["MW"], row["Loading"]) for row in rows(page, "Ties")]
        page.wait_for_url(f"{home}#run=*&outage=*")
        page.reload()
        page.get_by_role("button", name="Fetch its full state").click()
        expect(card(page, "Voltage profile, p.u.")).to_be_visible()
        assert [(r["Tie"], r["MW"], r["Loading"]) for r in rows(page, "Ties")] == from_the_result
        expect(page.locator("main")).not_to_contain_text("Price")
        screenshot("outage-live")

        page.get_by_label("Outages to survive").select_option("generators")
        page.get_by_label("Only assess").check()
        page.get_by_role("button", name="Start run").click()
        expect(page.locator(".headline")).to_contain_text("outages only assessed")
        assert all(row["Outage"].startswith("generator") for row in rows(page, "Outages"))
