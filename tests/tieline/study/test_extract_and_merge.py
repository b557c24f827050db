"""Regions written on their own: made from operators' cases, merged, and solved."""

import pytest

from testkit.cases import CASES, places, reference, refusal, saved
from tieline import solve
from tieline.bundled import CASES as BUNDLED
from tieline.deploy.compose import compose_file
from tieline.deploy.stack import IMAGE, Stack, agent_hosts
from tieline.solving.in_process import solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.extract import region_from_case
from tieline.study.merge import merge_regions
from tieline.study.relabel import relabelled
from tieline.study.sources import load_study
from tieline_shared.grid.region import PiecewiseCost, PolynomialCost
from tieline_shared.options import RunOptions

OPERATORS = BUNDLED / "tso-dso" / "operators"
REGIONS = {region.name: region for region in load_study("tso-dso").regions}
HEADER = "name,side,bus,r_pu,x_pu"


@pytest.fixture(scope="module")
def central():
    return solve("tso-dso", method="central")


def merged_result(regions):
    merged = merge_regions(list(regions), "all")
    return relabelled(merged, solve_central(merged.grid, RunOptions()))


def extract(folder, text, operator="town"):
    return region_from_case(OPERATORS / f"{operator}.m", saved(folder, text, "ties.csv"), operator)


@pytest.mark.parametrize("name", REGIONS)
def test_the_region_files_follow_from_the_operators_own(name):
    made = region_from_case(OPERATORS / f"{name}.m", OPERATORS / f"{name}.ties.csv", name)
    assert made == REGIONS[name]


def test_the_compose_file_is_the_generators():
    agents = dict(zip(agent_hosts(REGIONS), REGIONS.values(), strict=True))
    stack = Stack(agents, "boundary", RunOptions(), IMAGE)
    expected = compose_file(stack, [f"regions/{name}.json" for name in REGIONS], "../..")
    remedy = "run: tieline split tso-dso --share boundary --out cases/tso-dso"
    assert (BUNDLED / "tso-dso" / "compose.yaml").read_text() == expected, remedy


def test_boundary_data_suffice_for_the_central_optimum(central):
    result = solve("tso-dso", share="boundary", in_process=True)
    assert (result.status, central.status, result.buses) == ("optimal", "optimal", [])
    assert result.objective == pytest.approx(central.objective, rel=1e-5)


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_a_central_result_reads_like_a_distributed_one(objective):
    one, other = (
        solve("tso-dso", method=method, objective=objective, in_process=True)
        for method in ("central", "condensed")
    )
    for table, labels, figure in (
        ("buses", {"region", "id", "row"}, "lam_p"),
        ("generators", {"region", "bus", "row"}, "p_mw"),
        ("branches", {"region", "row", "from_bus", "to_bus", "tie"}, "p_from_mw"),
        ("ties", {"name", "from_region", "to_region", "from_bus", "to_bus"}, "p_to_mw"),
        ("regions", {"name"}, "cost"),
        ("regions", {"name"}, "net_export_mw"),
    ):
        for a, b in zip(getattr(one, table), getattr(other, table), strict=True):
            assert a.model_dump(include=labels) == b.model_dump(include=labels)
            assert getattr(a, figure) == pytest.approx(getattr(b, figure), rel=1e-3, abs=0.02)


@pytest.mark.parametrize(
    ("name", "element", "table", "eased"),
    [
        ("valley", "bus 8", "buses", {"max_vm_pu": 1.2}),
        ("town", "branch 2 (2-3)", "branches", {"rate_mva": None}),
    ],
)
def test_a_feeders_limit_changes_the_transmission_dispatch(central, name, element, table, eased):
    assert (name, element) in {(limit.region, limit.element) for limit in central.binding_limits}
    items = tuple(item.model_copy(update=eased) for item in getattr(REGIONS[name], table))
    free = merged_result(
        (REGIONS | {name: REGIONS[name].model_copy(update={table: items})}).values()
    )
    before, after = (
        sum(g.p_mw for g in r.generators if g.region == "tso") for r in (central, free)
    )
    assert abs(before - after) > 1


@pytest.mark.parametrize("name", ["tie_transformer.m", "tie_angle.m", "dc_line.m"])
def test_merging_on_other_bases_gives_matpowers_answer(name):
    def rebased(link):
        return link.model_copy(
            update={"r_pu": link.r_pu * 4, "x_pu": link.x_pu * 4, "b_pu": link.b_pu / 4}
        )

    first, second = load_study(CASES / name).regions
    links = {table: tuple(map(rebased, getattr(second, table))) for table in ("branches", "ties")}
    result = merged_result([first, second.model_copy(update=links | {"base_mva": 400})])
    assert result.objective == pytest.approx(float(reference("small_cases.csv")[name]), rel=1e-5)


@pytest.mark.parametrize(
    "other",
    [PolynomialCost(coefficients=(0.1, 1, 5)), PiecewiseCost(points=((0, 0), (9, 9), (45, 99)))],
)
def test_both_ends_may_price_a_dc_tie(other):
    costs = (PolynomialCost(coefficients=(2, 0)), other)
    regions = [
        region.model_copy(update={"dc_ties": (region.dc_ties[0].model_copy(update={"cost_p": c}),)})
        for region, c in zip(load_study(CASES / "dc_line.m").regions, costs, strict=True)
    ]
    apart, whole = solve_in_process(regions, RunOptions()), merged_result(regions)
    assert whole.objective == pytest.approx(apart.objective, rel=1e-5)
    assert [r.cost for r in whole.regions] == pytest.approx(
        [r.cost for r in apart.regions], rel=1e-4
    )


def test_a_tie_replaces_a_feeders_slack(tmp_path, caplog):
    region = extract(tmp_path, f"{HEADER}\nt,to,1,0,0.1")
    head = region.buses[0]
    assert (head.reference_va_degree, head.min_vm_pu, head.max_vm_pu) == (None, 0.95, 1.05)
    assert [unit.in_service for unit in region.generators] == [False, True, True]
    assert "generator 1 is switched off" in caplog.text


@pytest.mark.parametrize(
    ("row", "reference_kept", "slack_kept"),
    [
        ("t,from,101,0,0.1,", True, True),
        ("t,to,101,0,0.1,nothing", True, True),
        ("t,to,105,0,0.1,reference", False, True),
        ("t,to,101,0,0.1,slack", False, False),
    ],
)
def test_a_meshed_grid_loses_only_what_the_table_says(tmp_path, row, reference_kept, slack_kept):
    region = extract(tmp_path, f"{HEADER},replaces\n{row}", "tso")
    assert (region.buses[0].reference_va_degree is not None) == reference_kept
    assert region.generators[0].in_service == slack_kept


def test_an_unclear_slack_is_not_guessed(tmp_path):
    assert "`replaces`" in str(refusal(extract, tmp_path, f"{HEADER}\nt,to,101,0,0.1", "tso"))


def test_a_table_from_a_german_spreadsheet(tmp_path):
    text = "Netz\n\nName;Side;Bus;R (pu);X (pu);Tap ratio;Base MVA\nt;TO;1,0;0,01;0,2;1,025;50"
    (tie,) = extract(tmp_path, text.encode("utf-16")).ties
    assert (tie.bus, tie.r_pu, tie.x_pu, tie.tap_ratio) == (1, 0.005, 0.1, 1.025)


def test_a_tables_faults_come_at_once(tmp_path):
    rows = [
        "a,up,99,0,0.1,,",
        "b,to,2,0,0,,",
        "b,to,2,x,,,",
        'c,to,2,0,0.1,"1,200",5',
        "b,to,2,0,1,,",
    ]
    error = refusal(extract, tmp_path, "\n".join([f"{HEADER},rate_mva,lenght", *rows]))
    assert {(row, field) for _, row, field in places(error)} == {
        *((None, "lenght"), (2, "side"), (2, "bus"), (3, "x_pu")),
        *((4, "r_pu"), (4, "x_pu"), (5, "rate_mva"), (6, "name")),
    }
