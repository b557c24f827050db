"""Invitations, credentials and runs over agents that dial in."""

import json
import stat
import threading
from contextlib import ExitStack

import pytest

from testkit.chaos import KILLS
from testkit.joining import Relay, all_joined, invite, joined_in_thread, states
from testkit.member_chaos import run_member_chaos, snapshots
from testkit.services import (
    agent_in_thread,
    assert_problem,
    coordinator_in_thread,
    events,
    halves,
    iterates,
    undisturbed,
)
from testkit.stack import PATIENCE_SECONDS, Stack, until
from tieline import Client, InputError
from tieline_agent.steps.session import Session
from tieline_shared.grid.region_files import write_region
from tieline_shared.joining.mailbox import Parcel
from tieline_shared.serving.keep_alive import Patience

ONE, TWO = "region-1", "region-2"


@pytest.fixture
def coordinator(tmp_path):
    with coordinator_in_thread(tmp_path, []) as service:
        yield service


@pytest.fixture
def agent_command(cli, coordinator, tmp_path):
    """Runs an agent that is expected to end by itself."""

    def run(*more, region=0, state="state"):
        write_region(halves()[region], path := tmp_path / "region.json")
        flags = ("--join", coordinator.url, "--state-dir", tmp_path / state, "--port", 0)
        return cli("agent", path, *flags, "--log-level", "error", *more)

    return run


class Hold:
    """Keeps the agents in a step, until the block ends."""

    def __init__(self, monkeypatch, step):
        self.reached, self._go = threading.Event(), threading.Event()
        handle = Session.handle

        def held(session, request):
            if request.step == step:
                self.reached.set()
                self._go.wait(PATIENCE_SECONDS)
            return handle(session, request)

        monkeypatch.setattr(Session, "handle", held)

    def __enter__(self):
        return self.reached

    def __exit__(self, *_):
        self._go.set()


def assert_undisturbed(result):
    assert result.status == "optimal", result.message
    assert iterates(result) == iterates(undisturbed("condensed"))


def test_from_no_agents_to_a_run_and_back(coordinator, cli, tmp_path):
    client, url = coordinator.client, ("--url", coordinator.url)
    assert (
        "tieline invite"
        in assert_problem(client.post("/v1/runs", json={}), 409, "conflict")["detail"]
    )
    assert "No agents yet" in cli("regions", *url).out
    printed = [cli("invite", name, *url) for name in (ONE, TWO)]
    assert all(each.code == 0 and len(each.out.split()) == 1 for each in printed)
    assert states(client) == {ONE: "invited", TWO: "invited"}
    ties = {tie.name for tie in halves()[0].ties}
    with joined_in_thread(tmp_path, coordinator, invite=printed[0].out) as first:
        assert states(client) == {ONE: "connected", TWO: "invited"}
        assert set(client.get("/v1/regions").json()["unpaired_ties"]) == ties
        shown = cli("regions", *url, COLUMNS="200").out
        assert all(words in shown for words in ("dials in", "invited until", "lack a partner"))
        with joined_in_thread(tmp_path, coordinator, halves()[1], invite=printed[1].out):
            stack = Stack([], [], coordinator, client)
            assert_undisturbed(stack.result(run := stack.submit(method="condensed")))
            assert cli("regions", *url).code == 0
        until(lambda: states(client)[TWO] == "silent")
        survey = client.get("/v1/regions").json()
        assert survey["regions"][1]["last_heard"]
        assert survey["unpaired_ties"] == []
        assert cli("revoke", TWO, *url).code == 0
        assert set(client.get("/v1/regions").json()["unpaired_ties"]) == ties
        assert cli("revoke", TWO, *url).code == 2

        for answer in (
            first.client.get("/v1/region"),
            first.client.post("/v1/runs/a/open", json={}),
        ):
            assert_problem(answer, 404, "not_found")
        paths = first.client.get("/openapi.json").json()["paths"]
        assert not [path for path in paths if path == "/v1/region" or "/v1/runs" in path]
        for target in ("/v1/owner/region", "/metrics", "/"):  # nor does the coordinator get further
            probe = Parcel("GET", target, (), b"", Patience(60, 60, 2**20))
            assert coordinator._host.mailbox(ONE).send(probe).status == 404
        assert first.client.get(f"/v1/owner/results/{run}").json()["buses"]
        assert "condense" in first.client.get(f"/v1/owner/sent/{run}").text

    kept = tmp_path / f"{ONE}.state" / "membership.json"
    assert stat.S_IMODE(kept.stat().st_mode) == 0o600
    stored = b"".join(path.read_bytes() for path in (tmp_path / "runs").glob("*.*"))
    for secret in (json.loads(kept.read_text())["current"]["secret"], printed[0].out.strip()[4:]):
        assert secret.encode() not in stored


def test_dialled_and_dialled_in_agents_mix(tmp_path):
    with (
        agent_in_thread(tmp_path) as dialled,
        coordinator_in_thread(tmp_path, [f"{ONE}={dialled.url}"]) as coordinator,
        all_joined(tmp_path, coordinator, halves()[1:], share="boundary") as stack,
        Client(coordinator.url) as client,
    ):
        assert_undisturbed(stack.solve(method="condensed"))
        assert [region.joined for region in client.regions().regions] == [False, True]
        for change in (client.invite, client.rotate, client.revoke):
            with pytest.raises(InputError, match="--agent"):
                change(ONE)


def test_a_code_that_does_not_work_ends_the_agent(coordinator, agent_command, tmp_path):
    def refusal(*flags, **where):
        outcome = agent_command(*flags, **where)
        assert outcome.code == 2
        return outcome.err

    client = coordinator.client
    assert "no credential" in refusal()
    assert "wrong or incomplete" in refusal("--invite", "tl1_abc")
    assert "is wrong" in refusal("--invite", "tl1_" + "a" * 32)
    assert "expired" in refusal("--invite", invite(client, ONE, valid_hours=1e-9))
    replaced, revoked = invite(client, ONE), invite(client, ONE)
    client.delete(f"/v1/members/{ONE}").raise_for_status()
    assert "replaced" in refusal("--invite", replaced)
    assert "revoked" in refusal("--invite", revoked)
    code = invite(client, ONE)
    assert f"for region {ONE}" in refusal("--invite", code, region=1, state="other")
    with joined_in_thread(tmp_path, coordinator, invite=f" {code[:9]}\n{code[9:].upper()}"):
        assert "used" in refusal("--invite", code)
    own = f"{ONE}.state"
    assert "revoked" in refusal("--invite", revoked, state=own)
    for again in (None, code):  # neither that nor a restart has cost it its credential
        with joined_in_thread(tmp_path, coordinator, invite=again):
            assert states(client) == {ONE: "connected"}
    client.delete(f"/v1/members/{ONE}").raise_for_status()
    assert "revoked" in refusal(state=own)
    (tmp_path / own / "membership.json").write_text('{"format_version": 2}')
    assert "newer Tieline" in refusal(state=own)


def test_a_new_invitation_replaces_a_credential_and_ends_its_holder(
    coordinator, agent_command, tmp_path
):
    def take_over():
        until(lambda: states(coordinator.client) == {ONE: "connected"})
        stack.enter_context(joined_in_thread(tmp_path, coordinator))

    code = invite(coordinator.client, ONE)
    with ExitStack() as stack:
        (successor := threading.Thread(target=take_over)).start()
        outcome = agent_command("--invite", code)
        successor.join()
        assert (outcome.code, "replaced" in outcome.err) == (2, True)
        assert states(coordinator.client) == {ONE: "connected"}


def test_a_run_outlasts_a_rotation_and_cuts_but_not_a_revocation(
    coordinator, cli, tmp_path, monkeypatch
):
    def credential():
        return json.loads((tmp_path / f"{ONE}.state/membership.json").read_text())["current"]

    def lose_one_of_each(data, up):
        """The answer to a join, a request and a reply."""
        for mark in marks:
            if mark in data.lower():
                marks.remove(mark)
                return None
        return data

    undisturbed("condensed")
    marks = [
        b"204 no content",
        b"/condense?",
        b"tieline-status: 200\r\ncontent-type: application/vnd",
    ]
    with Relay(coordinator.url) as relay:
        relay.rule = lose_one_of_each
        with all_joined(tmp_path, coordinator, join=relay.url) as stack:
            old = credential()
            with Hold(monkeypatch, 4) as reached:
                run = stack.submit(method="condensed")
                assert reached.wait(PATIENCE_SECONDS)
                assert set(states(stack.client).values()) == {"connected"}  # though busy
                assert cli("rotate", ONE, "--url", coordinator.url).code == 0
                until(lambda: credential() != old)
                relay.cut()
            assert_undisturbed(stack.result(run))
            assert not marks
            stale = {"Authorization": f"Bearer {old['secret']}"}
            answer = stack.client.post("/v1/agent/poll?process=a", headers=stale)
            assert "replaced" in assert_problem(answer, 401, "unauthorized")["detail"]

            with Hold(monkeypatch, 2) as reached:
                run = stack.submit(method="condensed")
                assert reached.wait(PATIENCE_SECONDS)
                monkeypatch.setattr(stack.agents[1]._dial_out, "_give_up", (ends := []).append)
                stack.client.delete(f"/v1/members/{TWO}").raise_for_status()
                result = stack.result(run)
            assert (result.status, result.error) == ("failed", "bad_input")
            assert result.message == f"Region {TWO}: Its membership has been revoked."
            assert "revoked" in str(until(lambda: ends)[0])


def test_a_run_keeps_its_members_across_restarts_of_both_sides(tmp_path, monkeypatch):
    undisturbed("condensed")
    newcomer = halves()[0].model_copy(update={"name": "late"})
    with ExitStack() as outer, ExitStack() as second_agent:
        with Hold(monkeypatch, 6) as reached, coordinator_in_thread(tmp_path, []) as first:
            relay = outer.enter_context(Relay(first.url))
            outer.enter_context(joined_in_thread(tmp_path, first, join=relay.url))
            second_agent.enter_context(
                joined_in_thread(tmp_path, first, halves()[1], join=relay.url)
            )
            run = Stack([], [], first, first.client).submit(method="condensed")
            assert reached.wait(PATIENCE_SECONDS)
            outer.enter_context(joined_in_thread(tmp_path, first, newcomer, join=relay.url))
        second_agent.close()
        with coordinator_in_thread(tmp_path, []) as second:
            relay.target = second.socket.getsockname()
            with all_joined(tmp_path, second, halves()[1:], invite=None) as stack:
                assert_undisturbed(stack.result(run))
                notices = [
                    e["data"] for e in events(stack.client, run) if e["event"] != "iteration"
                ]
                assert any("Resuming" in text for text in notices)
                assert not any("afresh" in text for text in notices)
                assert "3 ends" in stack.solve().message  # the next run has the newcomer


@pytest.mark.parametrize("name", ["a/b/rotate", "Süd <b>?#%2F", "-x"])
def test_any_regions_name_can_be_invited_and_revoked(coordinator, name):
    with Client(coordinator.url) as client:
        assert not client.invite(name).member
        assert states(coordinator.client) == {name: "invited"}
        client.revoke(name)
        assert not client.regions().regions
        for bad in ("", " a", "a\nb", "..", "x" * 101):
            with pytest.raises(InputError, match="name"):
                client.invite(bad)


def test_runs_outlast_a_kill_of_either_side(tmp_path):
    tally = run_member_chaos(tmp_path, snapshots(regions=2), runs=4, wave=2, seed=1)
    assert (tally.lost, tally.falsely_optimal, tally.identical) == (0, 0, 4)
    assert [tally.inflicted[kill] for kill in KILLS] == [1, 1]
