"""Both pages, where agents have children and host several regions."""

from playwright.sync_api import expect

from testkit.trees import running_tree
from tieline.study.sources import load_study


def test_the_operator_sees_the_tree_and_an_owner_chooses_a_region(tmp_path, visit):
    places = [([0, 1], 1), ([2, 3], None)]
    with running_tree(load_study("tso-dso").regions, places, tmp_path) as stack:
        stack.solve()
        page = visit(stack.coordinator.url)
        expect(page.get_by_role("cell", name="in harbour, below tso")).to_be_visible()
        expect(page.locator("#health")).to_contain_text("in harbour, below tso")
        page.goto("about:blank")

        page = visit(stack.agents[0].url)
        expect(page.locator("#result")).to_contain_text("33.75")
        page.locator("#hosted").select_option("town")
        expect(page.locator("#region")).to_have_text("The agent of town")
        expect(page.locator("#result")).to_contain_text("392.57")
        page.goto("about:blank")
