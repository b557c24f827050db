"""The owner's page in a real browser."""

import csv

import pytest
from playwright.sync_api import expect

from testkit.owned_day import TOKEN, overloading_run, owned_stack
from testkit.pages import MARKUP, card, number, rows, sticking_out
from testkit.small_day import day_regions


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    first, *others = day_regions()
    named = first.buses[0].model_copy(update={"name": MARKUP})
    regions = [first.model_copy(update={"buses": (named, *first.buses[1:])}), *others]
    with owned_stack(tmp_path_factory.mktemp("page"), regions) as (stack, owners):
        losses = stack.submit(periods=0, objective="losses")
        stack.result(losses)
        stack.result(stack.submit())
        yield owners[0], losses, stack, owners


def sign_in(page, token):
    page.get_by_label("Owner's token").fill(token)
    page.get_by_role("button", name="Sign in").click()


@pytest.fixture
def page(visit, day):
    page = visit(f"{day[0].url}/")
    if not page.evaluate("sessionStorage.length"):
        sign_in(page, "wrong")
        expect(page.get_by_text("The agent refused this token.")).to_be_visible()
        expect(page.locator("#desk")).to_be_hidden()
        sign_in(page, TOKEN)
    card(page, "Dispatch").wait_for()
    return page


def test_a_day_period_by_period_and_what_was_sent(page, day, screenshot):
    owner = day[0]
    page.get_by_label("Period", exact=True).fill("3")
    expect(page.locator(".day [aria-busy]")).to_have_attribute("aria-busy", "false")
    third = owner.result(period=3)
    powers = sorted((unit.p_mw for unit in third.generators), reverse=True)
    assert [number(row["MW"]) for row in rows(page, "Dispatch")] == pytest.approx(powers, abs=0.05)
    buses = rows(page, "Buses")
    assert buses[0]["Bus"] == f"bus 1 ({MARKUP})"
    prices = [bus.lam_p for bus in third.buses]
    assert [number(row["Price, /MWh"]) for row in buses] == pytest.approx(prices, abs=0.005)
    highest = max(line.loading_percent for line in third.branches)
    assert number(rows(page, "Loadings")[0]["Loading"]) == round(highest)
    for title in ("Dispatch, MW", "Voltages, p.u.", "Highest loading, %", "Prices, /MWh"):
        expect(card(page, title).locator(".chart .hue").first).to_be_attached()
    sent = [
        (row["Kind"], number(row["Messages"])) for row in rows(page, "What has left this agent")
    ]
    assert dict(sent) == {kind.kind: kind.messages for kind in owner.sent().runs[0].kinds}
    with page.expect_download() as saved:
        page.get_by_role("button", name="generators.csv").click()
    with saved.value.path().open(newline="") as file:
        assert len(list(csv.DictReader(file))) == 4 * len(powers)
    screenshot("owner")


def test_a_snapshot_of_least_losses_on_a_phone(page, day, screenshot):
    page.set_viewport_size({"width": 360, "height": 740})
    try:
        expect(card(page, "Dispatch, MW")).to_be_visible()
        assert sticking_out(page, ".card, input, select") == []
        screenshot("owner-phone")
        page.get_by_role("link", name=day[1][:8]).click()
        expect(page.locator(".figures dt").first).to_have_text("Losses")
        assert "Price, MW/MW" in rows(page, "Buses")[0]
        expect(page.get_by_label("Period", exact=True)).to_have_count(0)
    finally:
        page.set_viewport_size({"width": 1440, "height": 900})


def test_an_own_line_that_a_neighbours_outage_overloads(page, day, screenshot):
    owner, _, stack, owners = day
    run_id = overloading_run(stack, owners, "secret", periods=0)
    page.reload()
    expect(page.locator(".headline")).to_contain_text("not secure")
    worst = rows(page, "Worst violations")[0]
    assert (worst["Element"], worst["Cause lies with"]) == ("branch 2 (1-3)", "area-2")
    card(page, "Worst violations").locator("tbody button").first.click()
    expect(page.locator(".after")).to_contain_text("The cause lies with area-2.")
    line = owner.result(run_id, outage=worst["After outage"]).branches[1]
    assert number(rows(page, "Loadings")[0]["Loading"]) == round(line.loading_percent) > 100
    assert "secret" not in page.content()
    screenshot("owner-outage")
    page.get_by_role("button", name="Show the intact grid").click()
    assert number(rows(page, "Loadings")[0]["Loading"]) <= 100


def upload(page, kind, content):
    page.get_by_label("What to upload").select_option(kind)
    file = {"name": "file", "mimeType": "text/plain", "buffer": content}
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_role("button", name="Upload").click()


def test_uploads(page, day):
    owner, data = day[0], card(page, "Your data")
    version = owner.status().data_version
    upload(page, "outages", f"label;kind;row\nline;{MARKUP.partition('&')[0]};1\n".encode())
    expect(data.get_by_role("alert")).to_contain_text("must be branch or generator, not '</script>")
    upload(page, "outages", "label;kind;row\nSüd;branch;1\n".encode("utf-16"))
    expect(data).to_contain_text("1 listed")
    assert owner.outages()[0].label == "Süd"
    upload(page, "profile", b'{"periods": [{"hours": 1}, {"hours": 2}]}')
    expect(data).to_contain_text("2 periods")
    upload(page, "region", b'{"buses": [{"id": 2, "load_p_mw": 33}]}')
    expect(data.get_by_role("status")).to_have_text(f"The data are now at version {version + 3}.")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Remove the list of outages").click()
    expect(card(page, "Data versions").get_by_role("listitem")).to_have_count(version + 4)
    assert (owner.outages(), owner.region().buses[1].load_p_mw) == ([], 33)
