"""Parents, children and hosts over HTTP."""

import pytest

from testkit.days import STUDIES
from testkit.joining import invite, states
from testkit.proxy import Response
from testkit.services import (
    CASE30_OPTIMUM,
    agent_in_thread,
    assert_problem,
    at_step,
    bearer,
    coordinator_in_thread,
    halves,
    iterates,
    token_file,
)
from testkit.stack import Stack, until
from testkit.trees import CHAIN, running_tree
from tieline import InputError, OwnerClient
from tieline.study.placement import placed
from tieline.study.sources import load_study
from tieline_shared.joining.protocol import POLL_PATH
from tieline_shared.wire.condensed import Condense
from tieline_shared.wire.encoding import PACKED, decode, encode
from tieline_shared.wire.relay import Relayed

THIRDS = load_study("case30", regions=3).regions
NAMES = [region.name for region in THIRDS]


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """The lowest has joined its parent, which is dialled."""
    folder = tmp_path_factory.mktemp("chain")
    with running_tree(THIRDS, CHAIN, folder, joining=[0], processes=True) as stack:
        yield stack, stack.solve()


def test_the_result_and_the_survey_cover_the_whole_tree(chain):
    stack, result = chain
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-6)
    assert (result.method, len(result.buses)) == ("condensed", 30)
    parents = dict(zip(NAMES, [*NAMES[1:], None], strict=True))
    assert {region.name: region.parent for region in result.regions} == parents
    survey = stack.client.get("/v1/regions").json()
    assert {region["name"]: region.get("parent") for region in survey["regions"]} == parents
    assert (survey["unpaired_ties"], survey["faults"]) == ([], [])
    sent = [agent.client.get("/v1/owner/sent").json()["runs"][-1] for agent in stack.agents]
    up = sum(kind["bytes"] for run in sent for kind in run["kinds"] if kind["kind"] == "recover")
    assert result.communication.bytes_up > up
    assert ["children" in [kind["kind"] for kind in run["kinds"]] for run in sent] == [0, 1, 1]


@pytest.mark.parametrize("level", [0, 1, 2, "coordinator"])
def test_a_kill_at_any_level_changes_no_iterate(chain, level):
    stack, calm = chain

    def kill(call):
        call.forward()
        (stack.coordinator if level == "coordinator" else stack.agents[level]).restart()

    reached = at_step(stack.proxies[1], 9, kill)
    assert iterates(stack.solve()) == iterates(calm)
    assert reached.is_set()


def test_a_lost_reply_below_is_asked_for_again(chain):
    stack, calm = chain
    reached = at_step(stack.proxies[1], 6, lambda call: call.forward() and None)
    assert iterates(stack.solve()) == iterates(calm)
    assert reached.is_set()


def test_a_tso_shows_the_coordinator_no_matrix_of_its_feeders(tmp_path):
    regions, seen = load_study("tso-dso").regions, {"condense": [], "recover": []}
    places, private = placed(regions, nest=True), {"share": "boundary"}
    with running_tree(regions, places, tmp_path, agent=private) as stack:

        def watch(call):
            response = call.forward()
            if (step := getattr(call.request, "of", None)) in seen:
                seen[step] += decode(Relayed, response.body, PACKED).replies
            return response

        stack.proxies[-1].rule = watch
        result = stack.solve()
    assert (result.status, result.buses) == ("optimal", [])
    assert [region.parent for region in result.regions] == ["tso", "tso", None, "tso"]
    guessed = [reply.condensed for reply in seen["recover"] if reply.condensed]
    assert seen["condense"]
    assert guessed
    assert not any(reply.stages or len(reply.vector) for reply in seen["condense"] + guessed)


def test_a_leaf_that_drops_out_of_a_guessed_step_changes_no_iterate(tmp_path):
    """Its parent has then taken the first of its two steps."""
    regions, dropped = load_study("tso-dso").regions, set()

    def drop(call):
        response = call.forward()
        if getattr(call.request, "guess", None) and call.request.step not in dropped:
            dropped.add(call.request.step)
            return Response(503, {}, b"")
        return response

    with running_tree(regions, placed(regions, nest=True), tmp_path) as stack:
        calm, stack.proxies[0].rule = stack.solve(), drop
        assert iterates(stack.solve()) == iterates(calm)
    assert len(dropped) > 3


def test_a_child_that_is_down_or_wrong_is_named(tmp_path):
    with running_tree(THIRDS, CHAIN, tmp_path, agent_deadline_seconds=0.3) as stack:

        def truncate(call):
            response = call.forward()
            if not isinstance(call.request, Condense):
                return response
            reply = decode(Condense.reply, response.body, PACKED)
            short = reply.model_copy(update={"vector": reply.vector[1:]})
            return Response(200, response.headers, encode(short, PACKED))

        stack.proxies[0].rule = truncate
        wrong = stack.solve()
        stack.proxies[0].rule = lambda call: None
        down = stack.solve()
        assert states(stack.client) == dict(zip(NAMES, ["silent", *["connected"] * 2], strict=True))
    assert (wrong.error, down.error) == ("protocol", "unreachable")
    assert f"Region {NAMES[0]} sent a reply of the wrong shape" in wrong.message
    assert f"Region {NAMES[0]}: " in down.message


def test_an_outages_state_is_fetched_from_below(tmp_path):
    regions = load_study(
        STUDIES / "coast.m", regions=3, contingencies=STUDIES / "units.csv"
    ).regions
    with running_tree(regions, CHAIN, tmp_path) as stack:
        result = stack.result(run := stack.submit())
        label = result.contingencies[0].label
        state = (
            stack.client.get(f"/v1/runs/{run}/outage", params={"label": label})
            .raise_for_status()
            .json()
        )
    assert [bus["id"] for bus in state["buses"]] == [bus.id for bus in result.buses]


def test_agents_in_a_circle_fail_at_once(tmp_path):
    with running_tree(halves(), [([0], 1), ([1], None)], tmp_path) as stack:
        stack.proxies[0].target = stack.agents[1].url
        result = stack.solve()
    assert result.status == "failed"
    assert "An agent is below itself" in result.message


def test_only_the_owner_lets_children_in(tmp_path):
    tokens = {f"{k}token_file": token_file(tmp_path, n) for k, n in (("", "up"), ("owner_", "own"))}
    with agent_in_thread(tmp_path, state_dir=tmp_path / "state", **tokens) as parent:
        assert_problem(parent.client.post(POLL_PATH), 404, "not_found")
        for headers in ({}, bearer("up")):
            answer = parent.client.post("/v1/invitations", json={"name": "x"}, headers=headers)
            assert_problem(answer, 401, "unauthorized")
        parent.client.headers.update(bearer("own"))
        joining = {"join": parent.url, "invite": invite(parent.client, halves()[1].name)}
        assert_problem(parent.client.post(POLL_PATH), 401, "unauthorized")
        with agent_in_thread(tmp_path, halves()[1], state_dir=tmp_path / "child", **joining):
            until(lambda: states(parent.client) == {halves()[1].name: "connected"})


def test_each_hosted_region_has_its_own_data_and_results(tmp_path):
    with running_tree(THIRDS, [([0, 1, 2], None)], tmp_path) as stack:
        result, url = stack.solve(), stack.agents[0].url
        assert [region.host for region in result.regions] == [None, NAMES[0], NAMES[0]]
        with OwnerClient(url, region=NAMES[1]) as owner:
            assert owner.status().hosted == NAMES
            assert owner.result().buses == [b for b in result.buses if b.region == NAMES[1]]
            bus = THIRDS[1].buses[0]
            owner.change({"buses": [{"id": bus.id, "load_p_mw": bus.load_p_mw + 1}]})
        with (
            OwnerClient(url, region="other") as owner,
            pytest.raises(InputError, match="no region"),
        ):
            owner.status()
    again = {"state_dir": tmp_path / "state-0", "more_regions": [tmp_path / "held-2.json"]}
    again["more_regions"].append(tmp_path / "held-1.json")
    with (
        agent_in_thread(tmp_path, THIRDS[0], **again) as host,
        coordinator_in_thread(tmp_path, [host.url]) as coordinator,
    ):
        later = Stack([], [], coordinator, coordinator.client).solve()
    assert [region.data_version for region in later.regions] == [1, 2, 1]
    assert later.objective > result.objective
