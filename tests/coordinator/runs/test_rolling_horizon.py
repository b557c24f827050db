"""A day on real processes that share only their boundary: uploaded, rolled on, and killed."""

import httpx
import pytest

from testkit.cases import DATA
from testkit.services import Gate, at_step, events, iterates
from testkit.stack import running_stack, until
from tieline import Client
from tieline.study.sources import load_study

HEADERS = {"Authorization": "Bearer owner-token"}
LOADS = [0.66, 0.72, 0.9, 1.0, 1.04, 0.98, 0.92, 0.88]
MIDWAY = 9


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rolling")
    (token := folder / "owner.token").write_text("owner-token")
    regions = load_study(DATA / "studies" / "valley_ramps_storage.m").regions
    settings = {"share": "boundary", "owner_token_file": token}
    with running_stack(regions, folder, settings) as stack:
        for number, agent in enumerate(stack.agents):
            agent.restart(state_dir=folder / f"state-{number}")
        yield stack


def ask(agent, method, path, headers=None, **more):
    url, headers = f"{agent.url}/v1/owner/{path}", HEADERS | (headers or {})
    more |= {"trust_env": False, "verify": False}  # or each request would load all certificates
    answer = until(lambda: httpx.request(method, url, headers=headers, **more))
    return answer.raise_for_status().json()


def upload(agents, first, count):
    rows = [f"2030-01-14 {5 + n}:00,{LOADS[n]}" for n in range(first, first + count)]
    for agent in agents:
        table = "\n".join(["time,load", *rows])
        ask(agent, "PUT", "profile", {"Content-Type": "text/csv"}, content=table)


def carry_over(agent, run_id):
    """The first period has passed as planned."""
    own = ask(agent, "GET", f"results/{run_id}")
    changes = {
        table: [{"id": row["id"], new: row[old]} for row in own[table] if row["period"] == 1]
        for table, new, old in (
            ("storage", "energy_mwh", "energy_mwh"),
            ("generators", "initial_p_mw", "p_mw"),
        )
    }
    assert ask(agent, "PATCH", "region", json=changes)["changed"]


def test_a_rolling_horizon(stack, cli):
    url = stack.coordinator.url
    upload(stack.agents, 0, 6)
    assert "6  2030-01-14T05:00:00  2030-01-14T10:00:00" in cli("regions", "--url", url).out
    with Client(url) as client:
        assert {region.periods for region in client.regions().regions} == {6}
        run = client.submit(initial_dispatch=True)
        assert client.wait(run).status == "optimal"
        # Once with a shifted series, and once with a later start in the same.
        for hour, window in ((6, {"periods": 6}), (7, {"start": "2030-01-14 07:00"})):
            for agent in stack.agents:
                carry_over(agent, run.id)
            upload(stack.agents, 1, 7)
            run = client.submit(initial_dispatch=True, warm_start=run, **window)
            warm, cold = client.wait(run), stack.solve(initial_dispatch=True, **window)
            assert (warm.status, warm.buses, len(warm.periods)) == ("optimal", [], 6)
            assert warm.periods[0].time == f"2030-01-14T0{hour}:00:00"
            assert warm.objective == pytest.approx(cold.objective, rel=1e-6)
            assert warm.iterations < cold.iterations


def test_regions_that_disagree(stack, cli):
    upload(stack.agents, 0, 3)
    upload(stack.agents[1:2], 1, 3)
    command = ["submit", "--watch", "--json", "--url", stack.coordinator.url]
    done = cli(*command)
    assert done.code == 2
    assert (
        "05:00:00 in region area-1, but the time 2030-01-14T06:00:00 in region area-2" in done.err
    )
    assert cli(*command, "--start=2030-01-14T06:00", "--periods=2").code == 0
    ask(stack.agents[2], "DELETE", "profile")
    assert "region area-3 has no profile" in stack.solve().message


def test_a_killed_agent_and_a_killed_coordinator_lose_nothing(stack):
    upload(stack.agents, 0, 4)
    undisturbed = stack.solve()

    def upload_and_die(call):
        upload(stack.agents[1:2], 4, 4)  # the run keeps the series that it began with
        stack.agents[1].restart()

    at_step(stack.proxies[1], MIDWAY, upload_and_die)
    with Gate(stack.proxies[0], 2 * MIDWAY) as gate:
        run_id = stack.submit()
        gate.wait()
        stack.coordinator.stop()
    stack.coordinator.restart()
    result = stack.result(run_id)
    assert (result.status, result.periods) == ("optimal", undisturbed.periods)
    assert iterates(result) == iterates(undisturbed)
    told = str(events(stack.client, run_id))
    assert "rebuilding" in told
    assert "afresh" not in told
    assert ask(stack.agents[1], "GET", "profile")["periods"][0]["time"] == "2030-01-14T09:00:00"
