"""The table of offers, as people write it and as they get it wrong."""

from functools import cache

import pytest

from testkit.cases import refusal
from testkit.redispatch import STUDIES
from tieline.formats import load_case
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.offers import Offer
from tieline_shared.tables.offers import with_offer_table

HEADER = "id,schedule_mw,up_price,down_price,max_up_mw,max_down_mw\n"
MEANT = (Offer(id="generator-2", schedule_mw=100.5, up_price=1200, down_price=-8.25, max_up_mw=20),)


@cache
def grid():
    return load_case(STUDIES / "valley_storage.m").grid


def read(text, regions=None, encoding="utf-8"):
    return with_offer_table(regions or [grid()], text.encode(encoding), "offers.csv")


def faults(text, regions=None):
    return [(f.row, f.field, f.message) for f in refusal(read, text, regions).faults]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}generator-2,100.5,1200,-8.25,20,\n",
        f"{HEADER}2,100.5,1200,-8.25,20,inf\n",
        "row,up_price,down_price,schedule_mw,max_up_mw\n2.0,1200,-8.25,100.5,20\n",
        "Monday\n\nRow;Schedule MW;Up price;Down price;Max up MW\n2;100,5;1.200;−8,25;20",
        ',id,row,schedule_mw,up_price,down_price,max_up_mw,note\n0,generator-2,2,100.5 MW,"1,200",'
        "-8.25,20000 kW,gas\n",
    ],
)
def test_ways_to_write_one_offer(text):
    assert read(text)[0][0].offers == MEANT
    assert read(text, encoding="utf-16")[0][0].offers == MEANT


def test_a_price_may_be_left_out_for_a_way_that_is_closed():
    (region,), _ = read(f"{HEADER}generator-4,,,-5,0,\n")
    assert region.offers == (Offer(id="generator-4", up_price=5, down_price=-5, max_up_mw=0),)


def test_one_error_lists_every_fault():
    found = faults(
        f"{HEADER}generator-1,60,10,-11,,\ngenerator-2,60,ten,,,-1\ngenerator-9,,1,1,,\n"
        "generator-1,60,1,1,,\ngenerator-3,300,1,1,,50\n,,1,1,,\ngenerator-4,,1e10,1,,-1\n"
    )
    assert [(row, field) for row, field, _ in found] == [
        *[(2, "down_price"), (3, "up_price"), (3, "down_price"), (4, "id"), (5, "id")],
        *[(6, "max_down_mw"), (7, "id"), (8, "up_price"), (8, "max_down_mw")],
    ]
    assert "negative sum" in found[0][2]
    assert "already has an offer, in row 2" in found[4][2]


def test_a_row_that_two_regions_have_needs_its_region():
    regions = [grid().model_copy(update={"name": name}) for name in ("north", "south")]
    assert "column `region`" in faults("row,up_price,down_price\n4,1,1\n", regions)[0][2]
    (north, south), _ = read("region,row,up_price,down_price\nsouth,4,1,1\n", regions)
    assert (north.offers, [offer.id for offer in south.offers]) == ((), ["generator-4"])


def test_an_offer_out_of_service_gets_a_note():
    assert "not used: storage-3" in read(f"{HEADER}storage-3,,1,1,,\n")[1][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "offers.csv"),
        (HEADER, "has no offers"),
        ("id,up_price\ngenerator-4,1\n", "needs down_price"),
        ("id,up_price,down_price,max_up_kw\ngenerator-4,1,1,5\n", "no such column"),
        (f"{HEADER}generator-4,1,5,30,5,10,10\n", "decimal comma"),
    ],
)
def test_tables_that_are_refused(text, cause):
    assert cause in str(refusal(read, text))


def test_a_table_has_a_limit():
    with pytest.raises(TooLargeError, match="100,000 rows"):
        read(HEADER + "1,,1,1,,\n" * 101_000)


def test_a_region_file_has_the_same_checks():
    offers = (*MEANT, *MEANT, Offer(id="branch-1", up_price=1, down_price=-2))
    found = region_faults(grid().model_copy(update={"offers": offers}))
    assert [(f.row, f.field) for f in found] == [(2, "id"), (3, "down_price"), (3, "id")]
