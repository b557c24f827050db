"""An item has one id, from its file to every table of a result."""

import pytest

from testkit.cases import CASES, places
from testkit.grids import agents_of, changed
from tieline import solve
from tieline.solving.in_process import run_in_process
from tieline.study.sources import load_study
from tieline_agent.data.changes import Changes, apply_changes
from tieline_shared.errors import InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region_files import write_region
from tieline_shared.options import RunOptions


def own_ids(region):
    for table in ("generators", "branches", "ties"):
        kind = "unit" if table == "generators" else "line"
        region = changed(region, table, lambda item, kind=kind: {"id": f"{kind}:{10 * item.row}"})
    return region


REGIONS = [own_ids(region) for region in load_study(CASES / "tie_limit.m").regions]


@pytest.mark.parametrize("options", [{"method": "central"}, {"regions": 2}, {"regions": 4}])
def test_default_ids_follow_the_rows_however_the_grid_is_cut(options):
    result = solve(CASES / "dc_line.m", in_process=True, **options)
    assert [g.id for g in result.generators] == [f"generator-{row}" for row in (1, 2, 3, 4)]
    assert [b.id for b in result.branches] == [f"branch-{b.row}" for b in result.branches]
    assert result.dc_lines[0].id == "dcline-1"


@pytest.mark.parametrize("method", ["condensed", "central"])
def test_own_ids_reach_tables_and_findings(tmp_path, method):
    for region in REGIONS:
        write_region(region, tmp_path / f"{region.name}.json")
    result = solve(tmp_path, method=method, in_process=True)
    assert all(g.id == f"unit:{10 * g.row}" for g in result.generators)
    assert all(b.id == f"line:{10 * b.row}" for b in result.branches)
    assert {tie.id for tie in result.ties} == {"line:90", "line:100"}
    limits = {(limit.id, limit.element) for limit in result.binding_limits if limit.quantity == "s"}
    assert limits == {("line:90", "tie branch-9 (line:90)")}


def test_an_id_is_used_once():
    twins = changed(REGIONS[0], "branches", lambda b: {"id": "unit:10"} if b.row == 2 else {})
    found = {(fault.table, fault.row, fault.id) for fault in region_faults(twins)}
    assert found == {("generators", 1, "unit:10"), ("branches", 2, "unit:10")}


def edited(region, **tables):
    return apply_changes(region, Changes.model_validate(tables))


@pytest.mark.parametrize("key", [{"id": "unit:10"}, {"row": 1}, {"id": "unit:10", "row": 1}])
def test_a_change_names_an_item_by_id_or_row(key):
    unit = edited(REGIONS[0], generators=[key | {"max_p_mw": 77}]).generators[0]
    assert (unit.id, unit.row, unit.max_p_mw) == ("unit:10", 1, 77)


def test_a_change_takes_default_ids_too():
    region = load_study(CASES / "plain.m").regions[0]
    off = {"in_service": False}
    new = edited(region, branches=[{"id": "branch-2"} | off], ties=[{"id": "branch-9"} | off])
    assert [item.row for item in (*new.branches, *new.ties) if not item.in_service] == [2, 9]


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ([{}], "needs the item's id or row"),
        ([{"id": "line:10", "row": 2}], "no item with id 'line:10' and row 2"),
        ([{"id": "line:10"}, {"row": 1}], "changed twice"),
    ],
)
def test_a_change_that_names_no_single_item(edits, cause):
    with pytest.raises(InputError, match=cause) as caught:
        edited(REGIONS[0], branches=edits)
    assert places(caught.value) == {("branches", None, None)}


def test_a_warm_start_follows_the_ids_when_rows_change():
    agents = agents_of(REGIONS)
    options = RunOptions(method="condensed", warm_start="first")
    run_in_process(agents, RunOptions(method="condensed"), run_id="first")
    same = run_in_process(agents, options)
    for local, region in zip(agents, REGIONS, strict=True):
        local.agent.store.add_version(changed(region, "generators", lambda g: {"row": 4 - g.row}))
    assert run_in_process(agents, options).history[0].objective == same.history[0].objective
