"""What the columns of a MATPOWER case mean, in whatever way the file was saved."""

import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from testkit.cases import CASES, MATPOWER, PLAIN, changed, places, refusal, saved
from tieline.bundled import PAPER_CASES
from tieline.formats import load_case
from tieline.formats.matpower import mat_file
from tieline.study.sources import load_study
from tieline_shared.storage import text_files

CLEAN = load_case(CASES / "plain.m")
STRUCT = {"version": "2", "baseMVA": 100} | CLEAN.matrices.tables


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = PLAIN + "mpc.bus_name = {'Süd €'; '2'; '3'; '4'; '5'; '6'; '7'; '8'};"
    case = load_case(saved(tmp_path, text.replace("\n", newline).encode(encoding), "PLAIN.M"))
    assert case.grid.branches == CLEAN.grid.branches
    assert case.grid.buses[0].name == "Süd €"


@pytest.mark.parametrize("name", ["typed_by_hand", "version_1", "unit_statements", "expressions"])
def test_other_spellings_of_the_plain_case(name):
    tables = load_case(CASES / f"{name}.m").matrices.tables
    for table, columns in (("bus", 9), ("gen", 21), ("branch", 11), ("gencost", 7)):
        expected = CLEAN.matrices.tables[table][:, :columns]
        np.testing.assert_allclose(tables[table][:, :columns], expected, rtol=1e-14)


def test_names_may_be_set_one_by_one(tmp_path):
    case = changed(
        tmp_path, "mpc.bus_name = cell(8, 1); mpc.bus_name{2} = 'B'; a = struct('b', 1);"
    )
    assert [bus.name for bus in case.grid.buses[:3]] == [None, "B", None]


def test_names_keep_their_punctuation():
    names = [bus.name for bus in load_case(CASES / "expressions.m").grid.buses]
    assert names[:5] == ["Süd 50%", "West; A", "O'Hara", "[Nord]", "=1+1"]


@pytest.mark.parametrize("name", PAPER_CASES)
def test_bundled_cases_have_matpowers_numbers(name):
    ours, theirs = load_case(name), load_case(MATPOWER / f"{name}.m")
    assert (ours.bundled, theirs.bundled) == (name, None)
    assert ours.grid == theirs.grid


def test_a_feeder_in_kilowatts_and_ohms():
    """Baran and Wu give 3715 kW in all, and 0.0922 ohm at 12.66 kV for the first line."""
    grid = load_case(MATPOWER / "case33bw.m").grid
    assert sum(bus.load_p_mw for bus in grid.buses) == pytest.approx(3.715)
    assert grid.branches[0].r_pu == pytest.approx(0.0922 / 12.66**2 * grid.base_mva)


@pytest.mark.parametrize(
    ("columns", "values", "expected"),
    [
        ("TAP SHIFT", "0 5", {"tap_ratio": 1, "shift_degree": 5}),
        ("RATE_A", "0", {"rate_mva": None}),
        ("RATE_A", "1e10", {"rate_mva": None}),
        ("ANGMIN ANGMAX", "0 0", {"min_angle_degree": None, "max_angle_degree": None}),
        ("ANGMIN ANGMAX", "0 360", {"min_angle_degree": 0, "max_angle_degree": None}),
        ("ANGMIN ANGMAX", "-Inf 0", {"min_angle_degree": None, "max_angle_degree": 0}),
        ("BR_STATUS", "-1", {"in_service": True}),
        ("BR_STATUS BR_R BR_X", "0 0 0", {"in_service": False}),
    ],
)
def test_branch_conventions(tmp_path, columns, values, expected):
    branch = changed(tmp_path, f"mpc.branch(1, [{columns}]) = [{values}];").grid.branches[0]
    assert branch.model_dump(include=set(expected)) == expected


@pytest.mark.parametrize(
    ("columns", "values", "expected"),
    [
        ("GEN_STATUS", "-1", {"in_service": False}),
        ("PMAX QMIN", "Inf -Inf", {"max_p_mw": None, "min_q_mvar": None}),
        ("PMIN PMAX QMIN QMAX", "-40 0 -10 0", {"q_per_p": 0.25}),
        ("PMIN PMAX QMIN QMAX", "-40 0 0 10", {"q_per_p": -0.25}),
        ("PMIN PMAX QMIN QMAX", "-40 0 -10 10", {"q_per_p": None}),
        ("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX", "0 300 -200 200 -150 150", {"capability": ()}),
    ],
)
def test_generator_conventions(tmp_path, columns, values, expected):
    unit = changed(tmp_path, f"mpc.gen(1, [{columns}]) = [{values}];").grid.generators[0]
    assert unit.model_dump(include=set(expected)) == expected


def test_a_capability_curve_is_two_half_planes(tmp_path):
    case = changed(tmp_path, "mpc.gen(1, PC1:QC2MAX) = [0 120 -120 120 -30 30];")
    sides = [(s.p_weight, s.q_weight, s.max_mva) for s in case.grid.generators[0].capability]
    np.testing.assert_allclose(sides, [(0.6, 0.8, 96), (0.6, -0.8, 96)])


def test_a_negative_dc_limit_holds_at_the_to_end(tmp_path):
    case = changed(
        tmp_path,
        "mpc.dcline = [2 8 1 0 0 0 0 1 1 -50 45 -1 2 -3 4 1 0.02];"
        "mpc.dclinecost = [2 0 0 2 7 0 99];",
    )
    (line,) = case.grid.dc_lines
    assert line.min_p_mw - (1 + 0.02 * line.min_p_mw) == pytest.approx(-50)
    assert (line.max_p_mw, line.min_q_to_mvar, line.cost_p.coefficients) == (45, -3, (7, 0))
    assert "DC lines" in case.notes[0]


@pytest.mark.parametrize(
    ("statement", "note"),
    [
        ("mpc.gencost(2, 1:10) = [1 0 0 3 0 0 50 2000 100 2500];", "not convex: generator 2"),
        ("mpc.branch(9:10, BR_STATUS) = 0;", "No reference bus is connected to bus 5"),
        ("mpc.bus(5, BUS_TYPE) = REF;", "reference buses are connected: 1, 5"),
        ("mpc.version = '1'; mpc.branch(1, ANGMAX) = 5;", "read only up to column 11"),
    ],
)
def test_surprises_get_a_note(tmp_path, statement, note):
    (found,) = changed(tmp_path, statement).notes
    assert note in found


def test_all_faults_come_at_once(tmp_path):
    statements = """
        mpc.bus(2, [PD VMIN]) = [NaN 1.2]; mpc.bus(3, BUS_TYPE) = 7;
        mpc.bus(9, :) = mpc.bus(8, :);
        mpc.gen(1, GEN_BUS) = 99; mpc.gen(2, PMIN) = 500; mpc.gen(3, PC1) = 9;
        mpc.branch(1, [BR_R BR_X]) = 0; mpc.branch(2, T_BUS) = 0; mpc.branch(3, F_BUS) = 2.5;
        mpc.branch(4, [TAP RATE_A]) = -1;
        mpc.gencost(1, MODEL) = 3; mpc.gencost(2, NCOST) = 9;
        mpc.gencost(3, 1:8) = [1 0 0 2 50 0 10 5];
    """
    assert places(refusal(changed, tmp_path, statements)) == {
        *(("bus", 2, "PD"), ("bus", 2, "VMIN"), ("bus", 3, "BUS_TYPE"), ("bus", 9, "BUS_I")),
        *(("gen", 1, "GEN_BUS"), ("gen", 2, "PMIN"), ("gen", 3, "PC1")),
        *(("branch", 1, "BR_X"), ("branch", 2, "T_BUS"), ("branch", 3, "F_BUS")),
        *(("branch", 4, "TAP"), ("branch", 4, "RATE_A")),
        *(("gencost", 1, "MODEL"), ("gencost", 2, "NCOST"), ("gencost", 3, "COST")),
    }


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc.A = sparse([1 1], [1 2], [1 -1], 1, 24);", "linear constraints"),
        ("mpc.N = [1 0];", "user-defined costs"),
        ("mpc.reserves.req = 50;", "reserve"),
        ("mpc.if.map = [1 9];", "interface"),
        ("mpc.softlims.RATE_A.cost = 100;", "soft limits"),
        ("mpc.version = '3';", "versions 1 and 2"),
        ("mpc.baseMVA = 0;", "baseMVA"),
        ("mpc.bus(2, QD) = 1e300;", "bus, row 2, QD: 1e+300 is out of range"),
        ("mpc.bus(:, 13) = [];", "needs 13"),
        ("mpc.gencost(4, :) = [];", "needs 4 or 8"),
    ],
)
def test_what_would_change_the_optimum_is_refused_by_name(tmp_path, statement, cause):
    assert cause in str(refusal(changed, tmp_path, statement))


def test_harmless_extras_are_skipped(tmp_path):
    extras = "mpc.A = []; mpc.mine.x = 'y'; mpc.bus(:, 20) = NaN; mpc.gen(:, PG) = NaN;"
    assert changed(tmp_path, extras).grid == CLEAN.grid


def test_a_case_without_costs_offers_losses():
    assert "--objective losses" in str(refusal(load_study, MATPOWER / "case4gs.m"))
    assert len(load_study(MATPOWER / "case4gs.m", objective="losses").regions) == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.m", b" \n", "is empty"),
        ("a.m", bytes(range(256)), "not a text file"),
        ("a.m", b"x = 1;", "no bus matrix"),
        ("a.xlsx", b"PK\x03\x04", "workbook"),
        ("a.sav", b"0, 100.0", "PSS/E"),
        ("a.mat", b"# Created by Octave", "-v7"),
        ("a.json", b"{}", "not a region file"),
        ("a.json", b"[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:12],
)
def test_other_files_are_named_for_what_they_are(tmp_path, name, content, cause):
    assert cause in str(refusal(load_study, saved(tmp_path, content, name)))


def test_a_missing_file_lists_the_bundled_cases():
    assert "case118" in str(refusal(load_study, "case119"))


def test_the_file_size_is_limited(monkeypatch):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 100)
    assert "limit" in str(refusal(load_case, CASES / "plain.m"))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variable", ["mpc", "my_grid"])
def test_mat_files(tmp_path, variable, compressed):
    names = np.array([["Süd"], *[["x"]] * 7], dtype=object)
    content = {variable: STRUCT | {"bus_name": names}, "other": 1j}
    scipy.io.savemat(tmp_path / "a.MAT", content, appendmat=False, do_compression=compressed)
    grid = load_case(tmp_path / "a.MAT").grid
    assert (grid.branches, grid.generators) == (CLEAN.grid.branches, CLEAN.grid.generators)
    assert grid.buses[0].name == "Süd"


def test_a_mat_file_of_separate_matrices(tmp_path):
    scipy.io.savemat(tmp_path / "plain.mat", {k: v for k, v in STRUCT.items() if k != "version"})
    assert load_case(tmp_path / "plain.mat").grid == CLEAN.grid


def test_sparse_constraints_in_a_mat_file_are_refused(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"mpc": STRUCT | {"A": scipy.sparse.eye(2).tocsc()}})
    assert "linear constraints" in str(refusal(load_case, tmp_path / "a.mat"))


def test_a_mat_file_cannot_unpack_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 10_000)
    packed = zlib.compress(bytes(100_000))
    tag = np.array([15, len(packed)], "<u4").tobytes()
    path = saved(tmp_path, b" " * 124 + b"\x00\x01IM" + tag + packed, "a.mat")
    assert "limits" in str(refusal(load_case, path))
