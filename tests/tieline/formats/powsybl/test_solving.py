"""Optima on operators' models, which OpenLoadFlow must find again in the files written back."""

import json

import pytest

from testkit import operator_models as models
from testkit.operator_models import after_power_flow, flows_of, pp, saved
from testkit.services import stack_in_threads
from tieline import Client, solve
from tieline_shared.grid.region_files import read_region

LOSSES = {"objective": "losses", "in_process": True}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return [saved(make(), folder / f"{make.__name__}.xiidm") for make in (models.west, models.east)]


@pytest.fixture(scope="module")
def optimum(pair, tmp_path_factory):
    """The result of the pair, and the joined files after OpenLoadFlow."""
    out = tmp_path_factory.mktemp("out")
    result = solve(pair, **LOSSES, method="condensed", out=out)
    return result, after_power_flow(*sorted(out.glob("*_solved.xiidm"))), out


def assert_same_flows(result, network, least, mva=0.01):
    assert result.status == "optimal"
    flows = flows_of(network)
    own = {b.id: complex(b.p_from_mw, b.q_from_mvar) for b in result.branches if b.id in flows}
    assert len(own) >= least
    assert own == pytest.approx({name: flows[name] for name in own}, abs=mva)


def test_two_files_give_the_flows_and_voltages_of_their_merger(optimum):
    result, network, _ = optimum
    assert_same_flows(result, network, least=13)
    voltages = network.get_bus_breaker_view_buses().v_mag.dropna().to_dict()
    own = {bus.source_id: bus.vm_kv for bus in result.buses if bus.source_id and bus.vm_kv}
    assert own == pytest.approx(voltages, abs=1e-4)
    assert [tie.name for tie in result.ties] == ["X1", "X2", "X3"]
    assert any("no partner" in note and note.endswith("at X5.") for note in result.notes)
    assert any("7 MW of load" in note and "W6" in note for note in result.notes)


def test_limits_hold_in_amperes_and_siemens(optimum):
    result, network, _ = optimum
    assert network.get_lines().i2["uneven"] == pytest.approx(models.BOTTLENECK_A, rel=1e-4)
    binding = {limit.id: limit for limit in result.binding_limits}
    assert (binding["uneven"].limit, binding["uneven"].unit) == (models.BOTTLENECK_A / 1000, "kA")
    kv = network.get_bus_breaker_view_buses().v_mag["W2"]
    drawn = network.get_static_var_compensators().q["svc"]
    assert -drawn == pytest.approx(models.SVC_SIEMENS * kv**2, rel=1e-4)
    unit = network.get_generators(all_attributes=True).loc["GW2"]
    assert -unit.q == pytest.approx(unit.max_q_at_p, abs=1e-3)


def test_a_file_written_back_solves_alone_to_the_same_state(optimum):
    result, _, out = optimum
    east = result.model_copy(
        update={"branches": [b for b in result.branches if b.region == "east"]}
    )
    assert_same_flows(east, after_power_flow(out / "east_solved.xiidm"), least=4)


@pytest.mark.parametrize("method", ["central", "aladin"])
def test_other_methods_agree(pair, optimum, method):
    result = solve(pair[::-1], **LOSSES, method=method)
    assert_same_flows(result, optimum[1], least=13, mva=0.1)
    assert result.objective == pytest.approx(optimum[0].objective, abs=1e-4)
    losses = [{r.name: r.losses_mw for r in each.regions} for each in (result, optimum[0])]
    assert losses[0] == pytest.approx(losses[1], abs=1e-3)


def test_one_merged_file_is_cut_like_any_case(optimum, tmp_path):
    network = models.west()
    network.merge([models.east()])
    result = solve(saved(network, tmp_path / "both.xiidm"), regions=3, **LOSSES, out=tmp_path)
    assert len(result.regions) == 3
    assert result.objective == pytest.approx(optimum[0].objective, abs=1e-4)
    assert_same_flows(result, after_power_flow(tmp_path / "both_solved.xiidm"), least=10)


def test_moved_taps_are_written_back(pair, tmp_path):
    west = models.west()
    west.update_voltage_levels(id="level W3", low_voltage_limit=190, high_voltage_limit=207)
    files = [saved(west, tmp_path / "west.xiidm"), pair[1]]
    result = solve(files, **LOSSES, taps=True, method="central", out=tmp_path)
    assert {tap.id for tap in result.taps if tap.position != 3} == {"shifter", "triple:2"}
    assert_same_flows(result, after_power_flow(*sorted(tmp_path.glob("*_solved.xiidm"))), least=13)


def test_a_three_winding_transformer_fails_whole(pair, tmp_path):
    table = tmp_path / "outages.csv"
    table.write_text(
        "label,kind,id\ntriple,branch,triple\nstub,branch,half open\nx,branch,east 2\n"
    )
    labels = ["triple", "stub", "x"]
    result = solve(
        pair, **LOSSES, task="assess", contingencies=table, outage_states=labels, out=tmp_path
    )
    assert "skipped" not in {outage.status for outage in result.contingencies}
    off = dict.fromkeys(("connected1", "connected2", "connected3"), False)
    openings = {
        "triple": lambda n: n.update_3_windings_transformers(id="triple", **off),
        "stub": lambda n: n.update_lines(id="half open", connected1=False),
        "x": lambda n: n.update_boundary_lines(id=["east 2", "west 2"], connected=[False] * 2),
    }
    for state in result.outage_states:
        units = {unit.id: unit for unit in state.generators}

        def change(network, state=state, units=units):
            openings[state.label](network)
            for name in ("GW1", "GW2", "GE1"):
                network.update_generators(id=name, target_p=units[name].p_mw)
            network.update_generators(
                id="GW2", target_q=units["GW2"].q_mvar, voltage_regulator_on=False
            )
            battery = units["battery"]
            network.update_batteries(id="battery", target_p=battery.p_mw, target_q=battery.q_mvar)

        network = after_power_flow(*sorted(tmp_path.glob("*_solved.xiidm")), change=change)
        assert_same_flows(result.model_copy(update={"branches": state.branches}), network, least=9)
        line = next(branch for branch in state.branches if branch.id == "uneven")
        amperes = network.get_lines().i2["uneven"]
        assert line.loading_percent == pytest.approx(100 * amperes / models.AFTER_OUTAGE_A[1], 1e-3)


def test_overloads_after_outages_cost_the_same_cut_and_uncut(pair, tmp_path):
    (table := tmp_path / "outages.csv").write_text("id\neven\neast a\n")
    rules = {"contingencies": table, "post_rating": "a", "overload_price": 0.01}
    uncut, cut = (solve(pair, **LOSSES, **rules, method=m) for m in ("central", "condensed"))
    assert (uncut.status, cut.status) == ("optimal", "optimal")
    assert uncut.penalty > 0
    assert cut.objective == pytest.approx(uncut.objective, rel=1e-4)


def test_private_agents_join_over_http_or_keep_their_schedule(pair, optimum, cli, tmp_path):
    for path in pair:
        done = cli("extract", path, "--name", path.stem, "--out", tmp_path / f"{path.stem}.json")
        assert done.code == 0, done.err
    regions = [read_region(tmp_path / f"{path.stem}.json") for path in pair]
    with (
        stack_in_threads(tmp_path, regions, lambda _: {"share": "boundary"}) as stack,
        Client(stack.coordinator.url) as client,
    ):
        result = client.wait(client.submit(objective="losses"))
    assert (result.status, result.buses) == ("optimal", [])
    assert result.objective == pytest.approx(optimum[0].objective, abs=1e-4)
    assert any("no partner" in note and "X5" in note for note in result.notes)

    done = cli("solve", tmp_path / "east.json", "--objective", "losses", "--in-process", "--json")
    drawn = {line["id"]: -line["p_to_mw"] for line in json.loads(done.out)["branches"]}
    assert [drawn[f"east {n}"] for n in "1234"] == pytest.approx([-5, -10, 0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("make", "kind", "name"),
    [
        (pp.network.create_four_substations_node_breaker_network, "XIIDM", "hvdc.xiidm"),
        (models.east, "CGMES", "east.zip"),
        (pp.network.create_ieee14, "PSS/E", "ieee.raw"),
    ],
)
def test_each_format_is_written_back(tmp_path, make, kind, name):
    path = saved(make(), tmp_path / name, kind)
    result = solve(path, **LOSSES, method="central", out=tmp_path)
    assert not [note for note in result.notes if "_solved" in note]
    network = after_power_flow(path.with_stem(f"{path.stem}_solved"))
    assert_same_flows(result, network, least=3)
    stations = network.get_lcc_converter_stations()
    for line in result.dc_lines[1:]:
        ends = [line.p_from_mw, line.p_to_mw, line.q_from_mvar, line.q_to_mvar]
        assert ends == pytest.approx([*stations.p, *stations.q], abs=1e-4)
