"""The live page in Chromium, against real services."""

import json
import re
from typing import get_args

import pytest
from playwright.sync_api import expect

from testkit.days import STUDIES
from testkit.pages import MARKUP, card, number, rows, sticking_out
from testkit.proxy import Call
from testkit.services import CASE30_OPTIMUM, Gate, bearer, halves, stack_in_threads, token_file
from tieline.study.sources import load_study
from tieline_shared.options import Method

MID_RUN_STEP = 14
OPTIMUM = f"{CASE30_OPTIMUM:.2f}"


@pytest.fixture
def stack(tmp_path):
    def agent(region):
        return {"state_dir": tmp_path / region.name}

    with stack_in_threads(tmp_path, agent=agent, agent_deadline_seconds=1) as stack:
        yield stack


def open_page(visit, stack, address=""):
    home = f"{stack.coordinator.url}/"
    return visit(home + address, home)


def start(page, method):
    page.get_by_label("Method").select_option(method)
    page.get_by_role("button", name="Start run").press("Enter")


def test_no_runs_and_then_one_that_another_operator_starts(visit, stack, screenshot):
    page = open_page(visit, stack)
    expect(card(page, "No runs yet")).to_be_visible()
    expect(card(page, "Region health")).to_contain_text("2 healthy")
    expect(page.locator(".region")).to_have_count(2)
    offered = page.get_by_label("Method").locator("option").all_inner_texts()
    assert set(offered) == set(get_args(Method)) - {"central"}
    screenshot("no-runs")
    stack.submit()
    expect(page.locator(".figures")).to_contain_text(f"{OPTIMUM} per hour")


def test_signing_in_watching_cancelling_and_downloading(visit, tmp_path, screenshot):
    name = MARKUP.replace("/", "")  # the region's file is named after it
    regions = [halves()[0].model_copy(update={"name": name}), halves()[1]]
    with stack_in_threads(tmp_path, regions, token_file=token_file(tmp_path, "desk")) as stack:
        page = open_page(visit, stack)
        for token, outcome in (("wrong", "refused this token"), ("desk-token", "No runs yet")):
            expect(page.get_by_label("Operator token")).to_be_focused()
            page.keyboard.type(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(outcome)).to_be_visible()
        expect(card(page, "Region health")).to_contain_text(name)

        with Gate(stack.proxies[0], MID_RUN_STEP):
            start(page, "condensed")
            expect(page.locator(".series-0 circle").nth(1)).to_be_visible()
            expect(page.locator(".headline")).to_contain_text("Running")
            screenshot("running")
            page.get_by_role("button", name="Cancel run").press("Enter")
            expect(page.locator(".headline .badge")).to_contain_text("Cancelled")

        start(page, "aladin")
        expect(page.locator(".figures")).to_contain_text(f"{OPTIMUM} per hour")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download result").click()
        assert json.loads(download.value.path().read_text())["method"] == "aladin"
        runs = stack.client.get("/v1/runs", headers=bearer("desk")).json()["runs"]
        assert [run["status"] for run in runs] == ["optimal", "cancelled"]
        expect(page.locator("img")).to_have_count(0)

        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Operator token")).to_be_visible()
        expect(page.locator("body")).not_to_contain_text(OPTIMUM)


def test_a_warm_start_after_a_change_is_compared_with_its_origin(visit, stack, screenshot):
    cold = stack.result(first := stack.submit())
    bus = halves()[0].buses[0]
    change = {"buses": [{"id": bus.id, "load_p_mw": bus.load_p_mw + 3}]}
    stack.agents[0].client.patch("/v1/owner/region", json=change).raise_for_status()
    page = open_page(visit, stack)
    expect(page.get_by_text("The data of region-1 has changed since this run.")).to_be_visible()
    page.get_by_label("Start from").select_option(first)
    start(page, "auto")
    expect(page.locator(".headline")).to_contain_text(f"warm start from {first[:8]}")
    warm = stack.result(page.url.partition("#run=")[2])
    page.get_by_role("link", name=f"Compare with {first[:8]}").press("Enter")
    cost = rows(page, "Totals")[0]
    assert cost["A"] == OPTIMUM  # the earlier run, whichever was chosen first
    assert number(cost["Δ"]) == pytest.approx(warm.objective - cold.objective, abs=0.006)
    versions = {row["Region"]: row["Data version"] for row in rows(page, "Changes by region")}
    assert versions == {"region-1": "1 → 2", "region-2": "1"}
    moved = [abs(number(row["Δ MW"])) for row in rows(page, "Changes by tie")]
    assert moved == sorted(moved, reverse=True)
    assert moved[0] > 0.1
    screenshot("comparison")


def test_on_a_phone_a_run_is_labelled_and_found_again(visit, phone, stack, screenshot):
    plain = stack.submit()
    page = open_page(visit, stack)
    expect(page.locator(".headline")).to_be_in_viewport()
    page.get_by_role("button", name="Runs", exact=True).click()
    expect(page.get_by_label("Method")).to_be_in_viewport()
    page.get_by_label("Label", exact=True).fill(MARKUP)
    start(page, "aladin")
    expect(page.locator(".headline")).to_contain_text(MARKUP)
    expect(page.locator(".headline")).to_be_in_viewport()
    expect(card(page, "Dispatch")).to_be_visible()
    assert sticking_out(page, ".card, .region, .bar > :not(#skip), input, select, .tag") == []
    screenshot("phone-live")
    listed = page.get_by_role("navigation").get_by_role("listitem")
    page.get_by_role("button", name=MARKUP).click()
    expect(listed).to_have_count(1)
    expect(listed).not_to_contain_text(plain[:8])
    page.get_by_label("Filter by label").clear()
    expect(listed).to_have_count(2)


def test_an_insecure_run_is_started_and_an_outage_followed_to_its_state(
    visit, tmp_path, screenshot
):
    reference = 16480.44123, 165585.166  # cost and objective of `insecure` in outages.csv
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
        assert (cost, cost + penalty) == pytest.approx(reference, rel=1e-5)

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
        page.get_by_role("link", name="Compare with").click()
        totals = {row["Figure"]: number(row["A"]) for row in rows(page, "Totals")}
        assert (totals["Cost, per hour"], totals["Penalty"]) == (cost, penalty)


def test_a_silent_agent_shows_in_the_list_the_map_and_the_run(visit, stack, screenshot):
    good = stack.submit()
    stack.result(good)
    page = open_page(visit, stack)
    expect(card(page, "Region health")).to_contain_text("2 healthy")
    stack.proxies[1].rule = lambda call: None
    start(page, "auto")
    expect(page.locator(".headline.alarm")).to_contain_text("region-2")
    expect(card(page, "Region health")).to_contain_text("1 of 2 down")
    expect(page.locator(".region.alarm")).to_contain_text("region-2")
    expect(page.locator(".border")).to_have_count(1)
    screenshot("failed")
    stack.proxies[1].rule = Call.forward
    page.get_by_role("link", name=f"Compare with {good[:8]}").click()
    assert rows(page, "Totals")[0]["B"] == "–"


def test_a_broken_stream_resumes_without_repeats(visit, tab, stack):
    resumed_from = []

    def first_events_only(route):
        resumed_from.append(route.request.headers["last-event-id"])
        if len(resumed_from) > 1:
            return route.continue_()
        with stack.client.stream("GET", route.request.url) as answer:
            blocks = next(answer.iter_text()).split("\n\n")
        return route.fulfill(body="\n\n".join(blocks[:3]) + "\n\nid: 4\nevent: iter")

    tab.route("**/events", first_events_only)
    with Gate(stack.proxies[0], MID_RUN_STEP) as gate:
        run_id = stack.submit(method="condensed")
        gate.wait()
        made = stack.client.get(f"/v1/runs/{run_id}").json()["iterations"]
        page = open_page(visit, stack)
        expect(page.locator(".series-0 circle")).to_have_count(made)
        assert made > 1
        assert resumed_from == ["0", "3"]


def test_a_lost_answer_warns_and_starts_no_second_run(visit, stack):
    page = open_page(visit, stack, "#run=unknown")
    expect(page.locator("main")).to_contain_text("There is no run unknown.")

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    page.route(pattern := re.compile("/v1/"), lose_the_answer)
    start(page, "aladin")
    expect(page.locator("#start-problem")).to_contain_text("does not answer")
    expect(page.locator("#offline")).to_contain_text("may be out of date")
    page.unroute(pattern)
    start(page, "aladin")
    expect(page.locator(".figures")).to_contain_text(f"{OPTIMUM} per hour")
    expect(page.locator("#offline")).to_be_empty()
    assert len(stack.client.get("/v1/runs").json()["runs"]) == 1


def test_the_docs_of_both_services_load_nothing_from_elsewhere(visit, stack):
    for service, path in ((stack.coordinator, "/v1/runs"), (stack.agents[0], "/v1/owner/region")):
        page = visit(f"{service.url}/docs", f"{service.url}/")
        assert path in page.locator(f'[data-path="{path}"]').first.text_content()


def test_the_policy_is_strict_and_only_the_page_is_served(stack):
    policy = stack.client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    for name in ("missing.js", "report.html", "routes.py"):
        assert stack.client.get(f"/static/{name}").status_code == 404
