"""Inviting and revoking on the live page, in Chromium."""

import re

from playwright.sync_api import expect

from testkit.joining import joined_in_thread
from testkit.pages import MARKUP, card, sticking_out
from testkit.services import coordinator_in_thread, halves


def test_inviting_rotating_and_revoking(visit, tmp_path, screenshot):
    def invite(name):
        dialog.get_by_label("Region", exact=True).fill(name)
        dialog.get_by_role("button", name="Invite").click()

    def entry(name):
        return dialog.get_by_role("listitem").filter(has_text=name)

    region = halves()[0]
    with coordinator_in_thread(tmp_path, []) as coordinator:
        page = visit(f"{coordinator.url}/")
        expect(card(page, "Region health")).to_contain_text("No agents yet")
        page.get_by_role("button", name="Members").click()
        dialog = page.get_by_role("dialog")
        invite("..")
        expect(dialog.get_by_role("alert")).to_contain_text("name")
        invite(region.name)
        expect(entry(region.name)).to_contain_text("invited")
        command = dialog.get_by_label("Command to join").input_value()
        url, code = re.search(r"--join (\S+) --invite (\S+)", command).groups()
        with joined_in_thread(tmp_path, coordinator, join=url, invite=code):
            invite(odd := MARKUP[:100].strip())
            expect(entry(odd)).to_contain_text("invited")
            expect(entry(region.name)).to_contain_text("connected")
            expect(dialog).to_contain_text(f"without a partner: {region.ties[0].name}")
            expect(card(page, "Region health")).to_contain_text("1 healthy")
            screenshot("members")
            size = page.viewport_size
            page.set_viewport_size({"width": 360, "height": 740})
            assert not sticking_out(page, "dialog, dialog *")
            screenshot("members-phone")
            page.set_viewport_size(size)
            entry(region.name).get_by_role("button", name="New credential").click()
            expect(dialog.get_by_role("status")).to_contain_text("has a new credential")
        entry(odd).get_by_role("button", name="Revoke").click()
        expect(entry(region.name)).to_contain_text("silent")
        page.once("dialog", lambda question: question.accept())
        entry(region.name).get_by_role("button", name="Revoke").click()
        expect(dialog).to_contain_text("Nobody is invited yet")
        assert not coordinator.client.get("/v1/regions").json()["regions"]
