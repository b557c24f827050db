"""A SimBench grid with its own profiles, against SimBench's values and pandapower's power flow."""

import sys
from datetime import datetime, timedelta
from itertools import pairwise

import pandapower as pp
import pytest
import simbench

from testkit.cases import refusal
from testkit.networks import branch_losses
from testkit.simbench_grids import simbench_net
from tieline import solve
from tieline.formats.pandapower.library import copied
from tieline.study.sources import load_study

pytestmark = pytest.mark.filterwarnings("ignore")

DAY = "simbench:2016-03-27"
NOON = "2016-03-27T12:00"


@pytest.fixture(scope="module")
def original():
    return simbench_net("1-LV-rural1--2-sw", days=("26.03.2016", "27.03.2016", "30.10.2016"))


@pytest.fixture
def net(original):
    return copied(original)


def profile(net, days=DAY):
    return load_study(net, objective="losses", profiles=days).grid.profile


def absolute(net, times):
    """SimBench's own powers at the times that start so, by table and column."""
    chosen = net.profiles["load"].time.str.startswith(times).to_numpy()
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    return {key: frame[chosen] for key, frame in values.items() if frame.shape[1]}


def test_a_file_gives_simbenchs_values_without_simbench(net, tmp_path, monkeypatch):
    values = absolute(net, "27.03.")
    pp.to_json(net, str(tmp_path / "grid.json"))
    monkeypatch.setitem(sys.modules, "simbench", None)
    monkeypatch.delattr(pp, "from_json")
    found = profile(tmp_path / "grid.json")
    for column in ("p_mw", "q_mvar"):
        by_bus = values["load", column].T.groupby(net.load.bus).sum().T
        assert {bus.id: getattr(bus, f"load_{column}") for bus in found.buses} == {
            bus: pytest.approx(tuple(series)) for bus, series in by_bus.items()
        }
    expected = {
        f"{table}:{index}": pytest.approx(tuple(sign * series))
        for table, sign in (("sgen", 1), ("storage", -1))
        for index, series in values[table, "p_mw"].items()
    }
    assert {unit.id: unit.min_p_mw for unit in found.generators} == expected
    assert {unit.id: unit.max_p_mw for unit in found.generators} == expected


def test_periods_without_freedom_are_power_flows(net):
    net.trafo.max_loading_percent = 300.0
    net.sgen.scaling, net.load.scaling, net.storage.scaling = 0.9, 1.2, 0.7
    result = solve(net, profiles=DAY, start=NOON, periods=3, objective="losses", in_process=True)
    assert result.status == "optimal"
    values = absolute(net, "27.03.2016 12")
    for place, period in enumerate(result.periods):
        for (table, column), frame in values.items():
            net[table][column] = frame.iloc[place]
        pp.runpp(net, numba=False)
        assert period.losses_mw == pytest.approx(branch_losses(net), rel=1e-4)
        voltages = {bus.id: bus.vm_pu for bus in result.buses if bus.period == place + 1}
        assert voltages == pytest.approx(net.res_bus.vm_pu.to_dict(), abs=1e-5)


def test_planned_storage_has_the_central_optimum(net):
    net.storage["controllable"], net.storage["max_p_mw"] = True, net.storage.sn_mva
    day = {"profiles": DAY, "start": "2016-03-27T16:00", "periods": 6, "objective": "losses"}
    central = solve(net, method="central", **day)
    result = solve(net, in_process=True, share="boundary", **day)
    assert (central.status, result.status) == ("optimal", "optimal")
    assert max(unit.charge_mw for unit in central.storage) > 1e-3
    assert result.objective == pytest.approx(central.objective, rel=1e-4)


def test_the_profile_of_what_is_controllable_is_its_upper_limit(net):
    values = absolute(net, "27.03.")
    for table in ("sgen", "load"):
        net[table]["controllable"] = net[table].index == 0
        net[table].loc[0, "min_p_mw"] = 0.0
    net.sgen.loc[0, "max_p_mw"] = most = values["sgen", "p_mw"][0].max() / 2
    units = {unit.id: unit for unit in profile(net).generators}
    assert units["sgen:0"].min_p_mw is None
    assert units["sgen:0"].max_p_mw == pytest.approx(tuple(values["sgen", "p_mw"][0].clip(0, most)))
    assert units["load:0"].min_p_mw == pytest.approx(tuple(-values["load", "p_mw"][0]))


def test_days_are_as_long_as_the_clocks_make_them(net):
    assert len(profile(net, "simbench:2016-03-26..2016-03-27").periods) == 96 + 92
    periods = profile(net, "simbench:2016-10-30").periods
    assert (len(periods), periods[0].time) == (100, "2016-10-30T00:00:00+02:00")
    times = [datetime.fromisoformat(period.time) for period in periods]
    assert {after - before for before, after in pairwise(times)} == {timedelta(minutes=15)}
    assert {period.hours for period in periods} == {0.25}


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ("simbench:2017-06-21", "does not have 2017-06-21; it runs from 2016-03-26 to 2016-10-30"),
        ("simbench:21.06.2016", "names no day"),
        ("simbench", "names no day"),
        ("simbench:2016-03-27..2016-03-26", "ends before it starts"),
        ("simbench:2016-03-27..2016-10-30", "2016-10-30T00:00:00"),
    ],
)
def test_days_that_are_not_there_are_named(net, days, words):
    assert words in str(refusal(profile, net, days))


def test_a_source_without_profiles_is_refused(net):
    del net["profiles"]
    assert "has no `profiles`" in str(refusal(profile, net))
    assert "needs a SimBench network" in str(refusal(profile, "tso-dso"))


def test_an_element_whose_profile_is_missing_is_named(net):
    net.load.loc[2, "profile"] = None
    notes = load_study(net, objective="losses", profiles=DAY).notes
    assert "Without a profile, load:2 is the same in every period." in notes
    net.sgen.loc[3, "profile"] = "PV99"
    net.profiles["storage"].loc[100, net.storage.profile[1]] = None
    faults = {fault.id: fault.message for fault in refusal(profile, net).faults}
    assert faults.keys() == {"sgen:3", "storage:1"}
    assert "'PV99'" in faults["sgen:3"]
    assert "2016-03-27T01:00" in faults["storage:1"]
