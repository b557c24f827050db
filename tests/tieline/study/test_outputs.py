"""The files of `--out`."""

import csv

import numpy as np
import pytest

from testkit.cases import CASES, PLAIN, saved
from testkit.days import STUDIES
from testkit.grids import changed
from testkit.small_day import DAY_CASE, HOURS, solved_day
from tieline import solve
from tieline.formats import load_case
from tieline.formats.matpower.columns import Matrices
from tieline.formats.matpower.matlab import case_fields
from tieline.study.outputs import write_outputs
from tieline.study.sources import load_study
from tieline_shared.grid.region import PolynomialCost
from tieline_shared.grid.region_files import write_region
from tieline_shared.results import Result


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def solved(folder):
    fields = case_fields((folder / "solved.m").read_text(), folder)
    return Matrices(fields["baseMVA"].item(), fields)


def test_json_and_tables_hold_the_result(tmp_path):
    result = solve(CASES / "expressions.m", in_process=True, out=tmp_path)
    assert Result.model_validate_json((tmp_path / "result.json").read_text()) == result
    buses = rows(tmp_path / "buses.csv")
    assert [float(bus["lam_p"]) for bus in buses] == [bus.lam_p for bus in result.buses]
    assert (buses[0]["name"], buses[4]["name"]) == ("Süd 50%", "'=1+1")
    flows = [float(branch["p_to_mw"]) for branch in rows(tmp_path / "branches.csv")]
    assert flows == [branch.p_to_mw for branch in result.branches]
    assert min(flows) < 0


def regions_with_storage(folder):
    for region in load_study(STUDIES / "valley_converters.m").regions:
        write_region(region, folder / f"{region.name}.json")
    return folder


@pytest.mark.parametrize(
    "source",
    [CASES / "dc_line.m", CASES / "status.m", "tso-dso", STUDIES / "valley_converters.m", None],
    ids=str,
)
def test_the_solved_case_balances_and_solves_to_the_same(tmp_path, source):
    source = source or regions_with_storage(tmp_path / "regions")
    result = solve(source, method="condensed", in_process=True, out=tmp_path)
    case = solved(tmp_path)
    assert [case.tables[name].shape[1] for name in ("bus", "gen", "branch")] == [17, 25, 21]
    row = {bus: index for index, bus in enumerate(case.column("bus", "BUS_I"))}
    squares = case.column("bus", "VM") ** 2
    for own, shunt, sign, (made, start, end, drawn) in (
        ("PD", "GS", 1, ("PG", "PF", "PT", "ps")),
        ("QD", "BS", -1, ("QG", "QF", "QT", "qs")),
    ):
        mismatch = case.column("bus", own) + sign * case.column("bus", shunt) * squares
        terms = [("gen", "GEN_BUS", made, -1), ("branch", "F_BUS", start, 1)]
        terms += [("branch", "T_BUS", end, 1)]
        if "dcline" in case.tables:
            terms += [("dcline", "F_BUS", start, sign), ("dcline", "T_BUS", end, -1)]
        if result.storage:
            terms += [("storage", "storage_bus", drawn, 1)]
        for table, bus, column, factor in terms:
            at = [row[number] for number in case.column(table, bus)]
            np.add.at(mismatch, at, factor * case.column(table, column))
        assert abs(mismatch[case.column("bus", "BUS_TYPE") != 4]).max() < 1e-2
    again = solve(tmp_path / "solved.m", method="central")
    assert again.objective == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize(
    "more", [{}, {"min_energy_mwh": 1.0}, {"cost_p": PolynomialCost(coefficients=(2.0, 0.0))}]
)
def test_the_solved_case_names_the_stores_that_it_cannot_hold(tmp_path, more):
    for region in load_study(STUDIES / "valley_storage.m").regions:
        write_region(changed(region, "storage", lambda _: more), tmp_path / f"{region.name}.json")
    solve(tmp_path, method="central", out=tmp_path / "out")
    text = (tmp_path / "out" / "solved.m").read_text()
    assert ("cannot hold the min_energy_mwh or cost_p of storage 1" in text) == bool(more)


def test_a_day_has_tables_by_period_and_no_solved_case(tmp_path):
    solve(CASES / "plain.m", method="central", out=tmp_path)
    write_outputs(solved_day(), load_study(DAY_CASE), tmp_path)
    assert [float(row["hours"]) for row in rows(tmp_path / "periods.csv")] == list(HOURS)
    assert [row["period"] for row in rows(tmp_path / "storage.csv")] == list("11223344")
    assert not (tmp_path / "solved.m").exists()


def test_the_solved_case_keeps_the_input(tmp_path):
    solve(CASES / "renumbered.m", method="central", out=tmp_path)
    before, after = load_case(CASES / "renumbered.m"), load_case(tmp_path / "solved.m")
    solved = {"name": True, "generators": {"__all__": {"set_p_mw", "set_q_mvar", "set_vm_pu"}}}
    assert after.grid.model_dump(exclude=solved) == before.grid.model_dump(exclude=solved)
    assert (after.matrices.column("bus", "BASE_KV") == 220).all()


def test_no_earlier_solution_stays_beside_a_failure(tmp_path):
    solve(CASES / "plain.m", method="central", out=tmp_path)
    solve(CASES / "infeasible_load.m", method="central", out=tmp_path)
    assert not (tmp_path / "solved.m").exists()
    assert rows(tmp_path / "violations.csv")


def test_regions_that_keep_their_results_get_no_solved_case(tmp_path):
    solve(CASES / "plain.m", share="boundary", in_process=True, out=tmp_path)
    assert not (tmp_path / "solved.m").exists()
    assert (len(rows(tmp_path / "ties.csv")), rows(tmp_path / "buses.csv")) == (2, [])


def test_inputs_are_never_overwritten(tmp_path):
    table = "".join(f"{bus},{bus // 5}\n" for bus in range(1, 9))
    case, partition = saved(tmp_path, PLAIN, "solved.m"), saved(tmp_path, table, "regions.csv")
    solve(case, partition=partition, method="central", out=tmp_path)
    assert (case.read_text(), partition.read_text()) == (PLAIN, table)
    assert (tmp_path / "solved_out.m").exists()
    assert rows(tmp_path / "regions_out.csv")
