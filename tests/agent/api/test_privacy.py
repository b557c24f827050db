"""With `--share boundary`, the interior stays with its owner."""

import pytest

from testkit.grids import Tap
from testkit.services import (
    CASE30_OPTIMUM,
    assert_problem,
    bearer,
    halves,
    stack_in_threads,
    token_file,
)
from tieline_agent.data.store import AgentStore
from tieline_coordinator.methods.driver import drive
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region import Branch, Bus
from tieline_shared.options import RunOptions
from tieline_shared.wire.encoding import decode
from tieline_shared.wire.messages import count_floats


def private(folder):
    settings = {"share": "boundary", "owner_token_file": token_file(folder, "owner")}
    return lambda region: settings


def grown(region, count):
    """With so many more small loads, each on a spur of its own."""
    ids = range(1000, 1000 + count)
    limits = {"min_vm_pu": 0.9, "max_vm_pu": 1.1, "load_p_mw": 1e-3}
    spur = {"from_bus": region.buses[0].id, "r_pu": 0.01, "x_pu": 0.1, "rate_mva": 10}
    buses = tuple(Bus(id=n, row=n, name="Hidden", **limits) for n in ids)
    branches = tuple(Branch(row=n, to_bus=n, **spur) for n in ids)
    return region.model_copy(
        update={"buses": region.buses + buses, "branches": region.branches + branches}
    )


def largest_messages(folder, regions):
    """The most floats and bytes that one exchange of each operation moved."""
    floats, sizes = {}, {}

    def record(call):
        response = call.forward()
        assert b"Hidden" not in response.body
        name = call.request.operation if call.request else call.method
        sizes[name] = max(sizes.get(name, 0), len(call.body) + len(response.body))
        if call.request:
            reply = decode(call.request.reply, response.body, response.headers["content-type"])
            floats[name] = max(floats.get(name, 0), count_floats([call.request, reply]))
        return response

    folder.mkdir()
    with stack_in_threads(folder, regions, private(folder)) as stack:
        stack.proxies[0].rule = record
        stack.client.get("/v1/regions")
        assert stack.solve().status == "optimal"
    return floats, {name: sizes[name] for name in floats}


def test_messages_do_not_grow_with_the_interior(tmp_path):
    first, second = halves()
    floats, sizes = largest_messages(tmp_path / "small", [first, second])
    more_floats, more_sizes = largest_messages(tmp_path / "large", [grown(first, 300), second])
    assert more_floats == floats
    for operation, size in sizes.items():  # scalars are text, whose length varies
        assert more_sizes[operation] == pytest.approx(size, abs=100)


def test_the_coordinator_gets_totals_and_the_owner_details(tmp_path):
    with stack_in_threads(tmp_path, agent=private(tmp_path)) as stack:
        result = stack.result(run_id := stack.submit())
        assert (result.status, result.method) == ("optimal", "condensed")
        assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-5)
        assert result.ties
        assert result.history
        assert result.buses == result.generators == result.branches == []
        assert [r["buses"] for r in stack.client.get("/v1/regions").json()["regions"]] == [None] * 2

        client, path = stack.agents[0].client, f"/v1/owner/results/{run_id}"
        assert_problem(client.get(path), 401, "unauthorized")
        own = client.get(path, headers=bearer("owner")).json()
        assert [bus["id"] for bus in own["buses"]] == [bus.id for bus in halves()[0].buses]
        assert own["summary"]["cost"] == result.regions[0].cost
        listed = client.get("/v1/owner/results", headers=bearer("owner")).json()["results"]
        assert [entry["run_id"] for entry in listed] == [run_id]

        refused = stack.solve(method="aladin")
        assert (refused.status, refused.error) == ("failed", "bad_input")
        assert "boundary" in refused.message


def test_a_fingerprint_survives_a_restart_but_cannot_be_made_without_the_owners_token():
    ours, restarted, guessed = (
        AgentStore(halves()[0], secret=secret).current.fingerprint for secret in (b"s", b"s", b"")
    )
    assert ours == restarted != guessed


def test_nor_do_they_with_outages():
    def most_floats(first, **options):
        floats = {}

        def watch(requests, replies):
            if requests[0].operation != "finish":
                name = requests[0].operation
                floats[name] = max(floats.get(name, 0), count_floats(replies[0]))

        listed = (Outage(label="line", branches=[f"branch-{first.branches[3].row}"]),)
        regions = [first.model_copy(update={"outages": listed}), halves()[1]]
        assert (
            drive(Tap(regions, watch), RunOptions(method="condensed", **options)).status
            == "optimal"
        )
        return floats

    for options in ({"task": "assess"}, {"parameters": {"screening": False}}):
        assert most_floats(grown(halves()[0], 300), **options) == most_floats(
            halves()[0], **options
        )
