"""The table of `--contingencies`, for a whole grid, for a set of regions and for one owner."""

import pytest

from testkit.cases import refusal
from testkit.days import STUDIES
from tieline.study.sources import load_study
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.single_outages import outages_for
from tieline_shared.tables.outages import MAX_OUTAGE_ROWS, with_outage_table

COAST = load_study(STUDIES / "coast.m")
FEEDERS = load_study("tso-dso").regions
TOWER = [
    Outage(label="tower", branches=("branch-13", "branch-14")),
    Outage(label="Süd, 3", generators=("generator-3",)),
]


def lists(text, regions=(COAST.grid,)):
    data = text if isinstance(text, bytes) else text.encode()
    return [list(region.outages) for region in with_outage_table(regions, data, "n-1.csv")[0]]


PLAIN = 'label,kind,row\ntower,branch,13\n"Süd, 3",generator,3\ntower,branch,14\n'


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("cp1252"),
        "Winter list\n\nRow;Kind;Label;Comment\n13,0;Branch;tower;x\n14;BRANCH;tower\n"
        "3;Generator;Süd, 3\n;;;\n",
        "label\tkind\trow\ntower\tline\tbranch-13\ntower\tbranch\t14\nSüd, 3\tgenerator\t3",
        "label;id\ntower;branch-13\ntower;branch-14\ntower;branch-13\nSüd, 3;generator-3",
        ",label,kind,row,id\n0,tower,branch,13,\n1,tower,,,branch-14\n"
        '2,"Süd, 3",generator,3,generator-3',
    ],
)
def test_rows_with_one_label_fail_together(text):
    assert lists(text) == [TOWER]


def test_without_labels_each_row_is_an_outage():
    (found,) = lists("kind,row\nbranch,2\ngenerator,2")
    assert [outage.label for outage in found] == ["branch 2", "generator 2"]


def test_labels_that_look_alike():
    data = b'label,kind,row\n"south\ntower",branch,13\nsouth  tower,branch,14\nSouth tower,branch,1'
    (grid,), (note,) = with_outage_table([COAST.grid], data, "n-1.csv")
    assert [len(outage.branches) for outage in grid.outages] == [2, 1]
    assert note.endswith("are separate outages: south tower, South tower.")


def test_one_error_lists_every_fault():
    rows = "a,branch,16\nb,generator,0\nc,bus,1\n,branch,1\ne,branch,\nf,,3\ng,line,3\nh,branch,1.5"
    error = refusal(lists, f"label,kind,row,weight\n{rows},9\ni\a,branch,1\nj,branch,generator-1")
    assert [(f.row, f.field, f.message.split(";")[0]) for f in error.faults] == [
        (1, "weight", "there is no such column"),
        (2, "row", "there is no branch 16"),
        (3, "row", "there is no generator 0"),
        (4, "kind", "must be branch or generator, not 'bus'"),
        (5, "label", "is missing"),
        (6, "row", "is missing"),
        (7, "kind", "is missing"),
        (8, "kind", "must be branch or generator, not 'line'"),
        (9, "row", "there is no branch 1.5"),
        (10, "label", "'i\\x07' has control characters or outer spaces, or is not in UTF-8"),
        (11, "row", "there is no branch generator-1"),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label,kind,row\n", "has no outages"),
        ("a,branch,1\n", "needs a header"),
        ("label,kind,row\nline 1,2,branch,1", "lack its quotes"),
        ("label,kind,row,id\na,branch,1,branch-2", "row 1 is branch-1, not branch-2"),
        ("label,id,joint\na,branch-1,k\nb,branch-2,k", "a key belongs to one label"),
    ],
)
def test_what_is_refused(text, cause):
    assert cause in str(refusal(lists, text))


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(TooLargeError, match="200,000 rows"):
        lists("kind,row\n" + "branch,1\n" * (MAX_OUTAGE_ROWS + 100))


def test_regions_get_their_own_parts_under_an_opaque_key():
    table = "label,kind,row\nstorm,branch,12\nstorm,generator,3\nspur,branch,11"
    assert lists(table, COAST.regions) == [
        [Outage(label="storm", branches=("branch-12",), joint="joint-1")],
        [
            Outage(label="storm", generators=("generator-3",), joint="joint-1"),
            Outage(label="spur", branches=("branch-11",)),
        ],
    ]


def test_an_owner_lists_either_end_of_a_tie_and_agrees_on_a_key():
    assert lists("label,kind,row,joint\nnorth,branch,12,k7", COAST.regions[1:]) == [
        [Outage(label="north", branches=("branch-12",), joint="k7")]
    ]


def test_rows_that_several_regions_have_need_their_region():
    assert "name one in a column `region`" in str(refusal(lists, "kind,row\nbranch,1", FEEDERS))
    found = lists("label,kind,row,region\na,branch,1,town\nb,tie,harbour-t2,", FEEDERS)
    assert {r.name: own for r, own in zip(FEEDERS, found, strict=True) if own} == {
        "town": [Outage(label="a", branches=("branch-1",))],
        "tso": [Outage(label="b", branches=("harbour-t2",))],
    }


def test_single_outages_do_not_depend_on_the_cut():
    labels = [outage.label for region in COAST.regions for outage in outages_for(region, "all")]
    expected = [f"branch {n}" for n in range(1, 16)] + [f"generator {n}" for n in range(1, 6)]
    assert sorted(labels) == sorted(expected)


def test_the_checks_of_a_region_files_list():
    grid = load_study(STUDIES.parent / "cases" / "dc_line.m").grid
    outages = (
        Outage(label="a", branches=("branch-99", "dcline-1", "generator-1")),
        Outage(label="a"),
    )
    faults = region_faults(grid.model_copy(update={"outages": outages}))
    assert [str(fault) for fault in faults] == [
        "outages, row 1, branches: there is no branch or tie with the id 'branch-99'",
        "outages, row 1, branches: dcline-1 is a DC link or a store, and cannot fail",
        "outages, row 1, branches: there is no branch or tie with the id 'generator-1'",
        "outages, row 2, label: 'a' is already used in row 1",
        "outages, row 2: nothing fails; give the ids of its branches or generators",
    ]
