"""Who is whose child, and how many processes a solve starts."""

import pytest
import yaml

from testkit.services import CASE30_OPTIMUM
from tieline import solve
from tieline.deploy.writer import write_deployment
from tieline.study.placement import nested, placed, usable_cores
from tieline.study.sources import load_study
from tieline_shared.grid.region import Region


def linked(count, *pairs, kv=None):
    """Regions of one bus each, with a tie for each pair."""
    return [
        Region(
            format_version=1,
            name=f"r{at}",
            base_mva=100,
            buses=[{"id": at, "min_vm_pu": 0.9, "max_vm_pu": 1.1, "base_kv": (kv or {}).get(at)}],
            ties=[
                {"name": f"{pair}", "side": side, "bus": at, "r_pu": 0, "x_pu": 0.1}
                for pair in pairs
                for side, end in zip(("from", "to"), pair, strict=True)
                if end == at
            ],
        )
        for at in range(count)
    ]


def test_regions_nest_repeatedly_up_to_the_mesh():
    regions = linked(7, (0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (3, 5))
    assert nested(regions) == {4: 3, 5: 3, 3: 2}


def test_the_higher_voltage_stays_on_top():
    chain = linked(3, (0, 1), (1, 2), kv={0: 380, 1: 110, 2: 20})
    assert nested(chain) == {2: 1, 1: 0}


@pytest.mark.parametrize(("count", "agents"), [(16, 16), (17, 4), (200, 4)])
def test_many_regions_share_a_process_for_each_core(count, agents):
    star = linked(count, *((0, at) for at in range(1, count)))
    places = placed(star, nest=True, cores=4)
    assert len(places) == pytest.approx(agents, abs=1)
    assert sorted(at for own, _ in places for at in own) == list(range(count))
    *children, (top, above) = places
    assert (top[0], above) == (0, None)
    assert {parent for _, parent in children} == {len(children)}


def test_hosts_take_neighbours_and_no_more_than_fits_a_message(monkeypatch):
    ring = linked(20, *((at, (at + 1) % 20) for at in range(20)))
    for own, _ in placed(ring, cores=2):
        assert sum((at + 1) % 20 not in own for at in own) == 1
    monkeypatch.setattr("tieline.study.placement.MAX_SHARED_ROWS", 60)
    assert len(placed(ring, cores=2, shared_periods=2)) == 4


def test_a_solve_in_many_regions_runs_in_few_processes():
    result = solve("case30", regions=18, nest=True, share="boundary")
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-5)
    assert sum(region.host is None for region in result.regions) <= usable_cores() + 1


def test_a_nested_stack_lets_only_the_parent_reach_its_children(tmp_path):
    regions = load_study("tso-dso").regions
    write_deployment(regions, tmp_path, nest=True, kubernetes=True, swarm=True)
    children = ["agent-harbour", "agent-town", "agent-valley"]
    for file in ("compose.yaml", "swarm/stack.yaml"):
        services = yaml.safe_load((tmp_path / file).read_text())["services"]
        assert services["coordinator"]["networks"] == ["operators", "agent-tso"]
        assert services["agent-tso"]["networks"] == ["agent-tso", *children]
        assert "--child=http://agent-town:8000" in services["agent-tso"]["command"]
        assert "/children/agent-town" in str(services["agent-tso"])
        assert "agent-town" not in str(services["coordinator"])
    town, tso = (
        next(
            each["spec"]
            for each in yaml.safe_load_all((tmp_path / f"kubernetes/agent-{name}.yaml").read_text())
            if each["kind"] == "NetworkPolicy"
        )
        for name in ("town", "tso")
    )
    assert "agent-tso" in str(town["ingress"])
    assert "coordinator" not in str(town["ingress"])
    assert "agent-town" in str(tso["egress"])
    assert "egress" not in town
