"""`--contingencies` and the options of outages, through the commands."""

import json

import pytest
import yaml

from testkit.cases import saved
from testkit.commands import ROOT
from testkit.days import STUDIES
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region_files import read_region

COAST = STUDIES / "coast.m"
OPERATORS = ROOT / "cases" / "tso-dso" / "operators"
STORM = "label,kind,row\nstorm,branch,12\nstorm,generator,3\nsecret line,branch,2\n"


@pytest.fixture
def storm(cli, tmp_path):
    """The folder of a split in which one outage spans both regions."""
    flags = ["--security", "corrective", "--overload-price", "inf", "--outage", "storm"]
    table = saved(tmp_path, STORM, "storm.csv")
    done = cli("split", COAST, "--contingencies", table, *flags, "--out", tmp_path / "storm")
    assert "2 regions, 4 ties, 2 outages" in done.out
    return tmp_path / "storm"


def test_a_split_deals_the_outages_out_and_passes_the_options_on(storm):
    west, east = sorted(storm.glob("regions/*"))
    assert read_region(west).outages == (
        Outage(label="storm", branches=("branch-12",), joint="joint-1"),
        Outage(label="secret line", branches=("branch-2",)),
    )
    assert read_region(east).outages == (
        Outage(label="storm", generators=("generator-3",), joint="joint-1"),
    )
    command = yaml.safe_load((storm / "compose.yaml").read_text())["services"]["first-run"]
    assert {"--security=corrective", "--overload-price=inf", "--outage=storm"} < set(
        command["command"]
    )


def test_both_ends_of_a_tie_must_agree_on_its_ratings(cli, storm):
    path = storm / "regions" / "area-2.json"
    path.write_text(path.read_text().replace('"rate_c_mva": 96.0', '"rate_c_mva": 90'))
    done = cli("check", storm, "--json")
    assert [fault["message"] for fault in json.loads(done.out)["faults"]] == [
        "tie branch-12 has rate_c_mva = 96.0 in area-1 and 90.0 in area-2"
    ]


def test_extract_takes_a_list_and_the_ties_further_ratings(cli, tmp_path):
    ties = "name,side,bus,r_pu,x_pu,rate_mva,rate_b_mva,rate_c_mva\nt1,to,1,0.004,0.13,40,0,48"
    files = ["--ties", saved(tmp_path, ties, "ties.csv"), "--out", tmp_path / "town.json"]
    table = saved(tmp_path, "label,kind,row\nfeed,branch,t1\ncable,branch,2", "list.csv")
    cli("extract", OPERATORS / "town.m", "--name", "town", "--contingencies", table, *files)
    town = read_region(tmp_path / "town.json")
    assert [outage.branches for outage in town.outages] == [("t1",), ("branch-2",)]
    assert (town.ties[0].rate_b_mva, town.ties[0].rate_c_mva) == (None, 48)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", COAST, "--contingencies", "branch"], "or all, branches, generators or none"),
        (["check", COAST, "--overload-price", "nan"], "overload_price: a price is above 0"),
        (["assess", COAST, "--in-process"], "There are no outages to assess"),
        (["submit", "--contingencies", STUDIES / "ties.csv"], "takes no file of outages"),
    ],
)
def test_what_is_refused(cli, arguments, cause):
    done = cli(*arguments)
    assert (done.code, cause in done.err) == (2, True), done.err
