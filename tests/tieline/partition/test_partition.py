"""Partitions and the regions that they give."""

import ctypes

import pytest

from testkit.cases import CASES, PLAIN, changed, refusal, saved
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from tieline.bundled import bundled_path
from tieline.formats import load_case
from tieline.partition import partition_grid
from tieline.study.sources import load_study
from tieline.study.split import file_stems, split_grid
from tieline_shared.grid.topology import islands

ROWS = [(bus, "North" if bus < 5 else "Süd West") for bus in range(1, 9)]


def members(problem):
    return {region.name: [bus.id for bus in region.buses] for region in problem.regions}


def from_table(folder, text, case=CASES / "plain.m"):
    return load_study(case, partition=saved(folder, text, "p.csv"))


def table(line, head=""):
    return head + "".join(line.format(*row) for row in ROWS)


@pytest.mark.parametrize(
    ("name", "regions", "ties"),
    [("case5", 3, 4), ("case30", 4, 8), ("case57", 8, 24), ("case118", 4, 13), ("case300", 3, 61)],
)
def test_the_papers_partitions_have_its_tie_counts(name, regions, ties):
    found = load_study(name).regions
    assert (len(found), sum(len(region.ties) for region in found)) == (regions, 2 * ties)


@pytest.mark.parametrize(
    "text",
    [
        table("{},{}\n", "bus,region\n"),
        table("{},{}\r\n"),
        table("{};{};;\n;;;\n", "Partition for 2024, draft;;;\n\nBus No.;Region;;\n"),
        table("{}.0\t {} \n", "BUS_I\tarea\n"),
        table("{},0;{}\n", "Knoten;Netzgebiet\n"),
        table('"{1}","a, b","{0}"\n', "region,remark,bus\n"),
        table("{1},{0}\n", "Two regions\n"),
        table(",{},{}\n", "# by hand\n"),
        table('="{}"|{}\n', "sep=|\n"),
        table("{0},{0},{1}\n", ",bus,region\n"),
        table("{},{}\n", "bus,region\n").encode("utf-16"),
        table("{},{}\n").encode("utf-8-sig"),
        table("{};{}\n").encode("cp1252"),
        table("{};{}\n").encode().replace("ü".encode(), b"\xfc", 1),
    ],
    ids=range(14),
)
def test_tables_as_spreadsheets_write_them(tmp_path, text):
    assert members(from_table(tmp_path, text)) == {"North": [1, 2, 3, 4], "Süd West": [5, 6, 7, 8]}


@pytest.mark.parametrize(("encoding", "noted"), [("cp1252", 1), ("utf-8", 0), ("utf-16", 0)])
def test_a_guessed_code_page_gets_a_note(tmp_path, encoding, noted):
    path = saved(tmp_path, table("{};{}\n").encode(encoding), "areas.csv")
    notes = load_study(CASES / "plain.m", partition=path).notes
    assert sum("Windows-1252: areas.csv" in note for note in notes) == len(notes) == noted


def test_numbered_regions_may_have_decimals(tmp_path):
    text = "".join(f"{bus} {1 + bus // 5}{'.0' * (bus % 2)}\n" for bus in range(1, 9))
    assert members(from_table(tmp_path, text)) == {"1": [1, 2, 3, 4], "2": [5, 6, 7, 8]}


def test_a_tables_faults_come_at_once(tmp_path):
    error = refusal(from_table, tmp_path, "bus,region\n1,a\n1,b\n99,a\nx,a\n2,\n3.5,a\n4,A.\n")
    assert [(fault.row, fault.field) for fault in error.faults] == [
        *((3, "bus"), (4, "bus"), (5, "bus"), (6, "region"), (7, "bus"), (8, "region")),
        (None, None),
    ]
    assert "bus 3, 5, 6, 7, 8" in str(error)


def test_faults_of_case_and_table_come_together(tmp_path):
    case = saved(tmp_path, PLAIN + "mpc.gen(1, 1) = 99;")
    error = refusal(from_table, tmp_path, table("{},{}\n") + "77,North", case)
    assert [fault.source for fault in error.faults] == ["plain.m", "p.csv"]


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    case = saved(tmp_path, PLAIN + "mpc.bus(9, :) = [7000 mpc.bus(8, 2:end)];")
    text = table("{};{}\n") + "7.000;North"
    assert "bus 7 or bus 7000" in str(refusal(from_table, tmp_path, text, case))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"regions": 0}, "1 to 8 regions"),
        ({"regions": 9}, "1 to 8 regions"),
        ({"partition": "paper"}, "for the bundled"),
        ({"partition": "areas"}, "paper, area, zone or a CSV"),
        ({"partition": "area", "regions": 2}, "not both"),
    ],
)
def test_impossible_requests(options, cause):
    assert cause in str(refusal(load_study, CASES / "plain.m", **options))


def test_the_default_is_areas_if_there_are_several(tmp_path):
    assert list(members(load_study(CASES / "plain.m"))) == ["area-1", "area-2"]
    assert list(members(load_study(CASES / "plain.m", partition="zone"))) == ["zone-1"]
    one_area = saved(tmp_path, PLAIN + "mpc.bus(:, 7) = 1;")
    assert members(load_study(one_area)) == {"region-1": [1, 2, 3, 4], "region-2": [5, 6, 7, 8]}


def test_very_many_areas_are_not_the_default(tmp_path):
    path = saved(tmp_path, bundled_path("case57").read_text() + "mpc.bus(:, 7) = mpc.bus(:, 1);")
    problem = load_study(path)
    assert len(problem.regions) == 4
    assert "57 areas" in problem.notes[0]
    assert len(load_study(path, partition="area").regions) == 57


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("case30", (1, 2, 7, 16, 29, 30)),
        ("case300", (3, 33)),
        swept("case30", range(1, 31)),
        swept("case300", (2, 8, 75, 150, 300)),
    ],
)
def test_any_count_gives_connected_regions(name, counts, capfd):
    grid = load_case(name).grid
    for count in counts:
        partition = partition_grid(grid, count)
        regions = split_grid(grid, partition)
        assert [len(islands([region])) for region in regions] == [1] * count
        if count <= 8:
            assert max(len(region.buses) for region in regions) <= 1.5 * len(grid.buses) / count
    assert partition_grid(grid, 5) == partition_grid(grid, 5)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("name", "count", "ties"), [("case57", 8, 24), ("case118", 4, 13)])
def test_no_more_ties_than_the_paper(name, count, ties):
    assert sum(len(region.ties) for region in load_study(name, regions=count).regions) <= 2 * ties


def test_a_stiff_branch_is_not_cut(tmp_path):
    grid = changed(tmp_path, "mpc.branch(9, [BR_R BR_X]) = [0 1e-5];").grid
    partition = partition_grid(grid, 2)
    assert partition[3] == partition[6]


def test_islands_and_isolated_buses(tmp_path):
    assert not any(r.ties[0].in_service for r in load_study(CASES / "islands.m", regions=2).regions)
    apart = changed(tmp_path, "mpc.branch = [];").grid
    for count in range(1, 9):
        assert len(set(partition_grid(apart, count).values())) == count
    offline = partition_grid(load_case(CASES / "status.m").grid, 8)
    assert offline[9] == offline[8]


def test_a_tie_to_a_bus_out_of_service_is_out_at_both_ends():
    grid = load_case(CASES / "status.m").grid
    regions = split_grid(grid, {bus.id: "a" if bus.id in (1, 9) else "b" for bus in grid.buses})
    ends = [tie for region in regions for tie in region.ties if tie.name == "branch-11"]
    assert [(tie.side, tie.row, tie.in_service) for tie in ends] == [
        ("to", 11, False),
        ("from", 11, False),
    ]


def test_a_region_holds_nothing_of_its_neighbour(tmp_path):
    dc_line = "mpc.dcline = [2 8 1 0 0 0 0 1 1 0 45 -1 1 -{0} {0} 0 0];"
    theirs = "mpc.bus(5:8, PD) = 1; mpc.gencost(3:4, COST) = 1; mpc.branch(5:8, BR_X) = 1;"
    partition = {bus: "a" if bus < 5 else "b" for bus in range(1, 9)}
    before = split_grid(changed(tmp_path, dc_line.format(5)).grid, partition)
    after = split_grid(changed(tmp_path, dc_line.format(9) + theirs).grid, partition)
    assert before[0] == after[0]
    assert before[1] != after[1]
    assert [tie.name for tie in before[0].dc_ties] == ["dcline-1"]


def test_names_are_safe_as_files():
    names = ["North", "north", "../../etc/x", "a b", "a/b", "CON", "..", "Süd"]
    expected = ["North", "north-2", "etc-x", "a-b", "a-b-2", "CON-2", "region", "Süd"]
    assert file_stems(names) == expected


def test_metis_prints_nothing(capfd):
    for case in (case for case in PGLIB.values() if case.buses <= 30 and "__" not in case.name):
        for count in range(2, min(case.buses, 8) + 1):
            assert len(load_study(case.path, regions=count).regions) == count
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""
