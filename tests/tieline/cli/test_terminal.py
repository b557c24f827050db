"""The summary of a result."""

import pytest

from tieline import Result
from tieline.cli.streams import amount
from tieline.cli.tables import MAX_ROWS, console
from tieline.cli.terminal import print_result
from tieline_shared.results import (
    BindingLimit,
    BusResult,
    PeriodResult,
    RegionSummary,
    StorageResult,
    TieResult,
    Violation,
)


@pytest.fixture
def summary(capsys):
    def words(**fields):
        base = {"status": "optimal", "message": "", "method": "aladin", "objective": 1.0}
        print_result(console(), Result(**base | fields))
        return " ".join(capsys.readouterr().out.split())

    return words


def tie(sender, receiver, p_from_mw, p_to_mw, **more):
    ends = {"from_region": sender, "to_region": receiver, "from_bus": 1, "to_bus": 2}
    fields = {"name": "t", "kind": "ac", "in_service": True} | ends | more
    return TieResult(p_from_mw=p_from_mw, p_to_mw=p_to_mw, **fields)


def test_exchange_is_the_net_of_a_borders_ties_at_their_midpoints(summary):
    ties = [
        tie("a", "b", 10, -9, loading_percent=80),
        tie("b", "a", 50, -48),
        tie("a", "c", 0, 0, in_service=False),
    ]
    text = summary(ties=ties)
    assert "highest loading b a 39.50 2 80% Binding" in text


def test_the_price_range_leaves_out_buses_that_are_off(summary):
    buses = [
        BusResult(id=number, row=number, region="a", vm_pu=vm_pu, lam_p=price)
        for number, vm_pu, price in [(1, 1.0, 20), (2, 0.0, 0), (3, 1.0, 35.5)]
    ]
    assert "20.00 to 35.50 per MWh lowest at bus 1 in a, highest at bus 3" in summary(buses=buses)


def test_a_congested_line_is_never_crowded_out(summary):
    common = {"region": "a", "side": "max", "limit": 1}
    voltage = BindingLimit(element="bus 1", quantity="vm", unit="p.u.", multiplier=900, **common)
    line = BindingLimit(element="branch 9", quantity="s", unit="MVA", multiplier=2, **common)
    text = summary(binding_limits=[voltage] * (MAX_ROWS + 2) + [line])
    assert text.index("branch 9") < text.index("bus 1")
    assert "and 3 more" in text


def test_names_stay_text(summary):
    names = ["[bold]north[/red] :smile:", "\x1b[2Jsouth"]
    regions = [RegionSummary(name=name, share="sparse", data_version=1) for name in names]
    text = summary(regions=regions, ties=[tie(*names, 1, -1)], message=names[1])
    assert text.count(names[0]) == 2
    assert text.count(r"\x1b[2Jsouth") == 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5, "1,234.50"), (-1e-9, "0.00"), (0.0123, "0.0123"), (3e15, "3.000e+15"), (None, "-")],
)
def test_amounts(value, text):
    assert amount(value) == text


def day(*hours):
    return [
        PeriodResult(period=number, time=f"t{number}", hours=length, cost=10 * length)
        for number, length in enumerate(hours, 1)
    ]


def test_a_days_exchange_is_energy_with_its_peak(summary):
    flows = [(1, 10, 30.0), (2, -40, 90.0), (3, 5, 20.0)]
    ties = [tie("a", "b", mw, -mw, period=period, lam_p=price) for period, mw, price in flows]
    text = summary(periods=day(3, 0.25, 2), ties=ties, objective=52.5, relaxed_objective=50)
    assert "Total cost: 52.50 over all periods Lower bound: 50.00" in text
    assert "2 t2 0.25 2.50 90.00 90.00" in text
    assert "a b 30.00 -40.00 2 1" in text
    assert "lowest at tie t in period 3, highest at tie t in period 2" in text
    assert "per hour" not in text


def test_a_days_limits_and_storage_are_folded(summary):
    common = {"region": "a", "side": "max", "limit": 9, "unit": "MW", "multiplier": 2}
    limits = [
        BindingLimit(element="unit", quantity=quantity, period=period, **common)
        for quantity in ("ramp", "energy", "charge", "discharge")
        for period in (4, 1, 2)
    ]
    unit = {"id": "s", "row": 1, "region": "a", "bus": 7}
    storage = [
        StorageResult(period=at, charge_mw=into, discharge_mw=out, energy_mwh=level, **unit)
        for at, (into, out, level) in enumerate([(2, 0, 6), (2, 0, 7), (0, 0, 7), (0, 4, 3)], 1)
    ]
    text = summary(periods=day(3, 0.5, 1, 1), binding_limits=limits, storage=storage)
    assert "max ramp 9 MW 9.00 1-2, 4 a unit max energy 9 MW 6.00 1-2, 4" in text
    assert "storage 1 (bus 7) 7.00 4.00 7.00 3.00" in text


def test_many_periods_share_rows(summary):
    text = summary(periods=day(*[0.25] * 96))
    assert "1-4 t1 1 10.00 5-8 t5" in text
    assert "93-96 t93 1 10.00" in text


def test_a_days_violations_name_their_period(summary):
    late = Violation(region="a", element="unit", kind="ramp", amount=3, unit="MW", period=2)
    text = summary(status="infeasible", periods=day(1, 1), violations=[late])
    assert "2 t2 a unit ramp 3.00 MW" in text
