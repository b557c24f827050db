"""`--contingencies` and the options of outages, through the commands."""

import csv
import json
import re

import pytest
import yaml

import tieline
from testkit.cases import saved
from testkit.commands import ROOT
from testkit.days import STUDIES
from testkit.outages import outage_faults
from testkit.services import stack_in_threads
from tieline.study.sources import load_study
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region_files import read_region, write_region

COAST, STRESSED = STUDIES / "coast.m", STUDIES / "coast_stressed.m"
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


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_dispatch_that_is_not_secure_says_so_and_is_written(cli, tmp_path):
    mine = saved(tmp_path, STORM, "contingencies.csv")
    flags = ["--overload-price", 300, "--imbalance-price", 2000, "--outage", "branch 12"]
    flags += ["--contingencies", "all", "--in-process", "--out", tmp_path]
    done = cli("solve", STRESSED, *flags)
    assert (done.code, "4 ties, 20 outages" in done.err) == (0, True)
    assert re.search(
        r"Cost: 16,480\.4\d .*\nPenalty .* 165,585\.\d\d in all", done.out
    )  # outages.csv
    assert "Flows after branch 12" in done.out
    assert done.out.endswith(
        "NOT SECURE: limits are violated after 4 of 18 outages; 2 more skipped\n"
    )
    result = tieline.Result.model_validate_json((tmp_path / "result.json").read_text())
    assert not outage_faults(STRESSED, "all", result)
    written = rows(tmp_path / "contingencies_out.csv")
    assert [row["label"] for row in written] == [row.label for row in result.contingencies]
    assert list(rows(tmp_path / "violations.csv")[0])[-2:] == ["id", "outage"]
    tie = rows(tmp_path / "outage_ties.csv")[0]
    assert (tie["outage"], tie["name"], float(tie["p_from_mw"])) == ("branch 12", "branch-12", 0)

    cli("solve", COAST, "--in-process", "--out", tmp_path)
    assert not [*tmp_path.glob("outage_*"), *tmp_path.glob("*_out.csv")]
    assert "outage" not in (tmp_path / "binding_limits.csv").read_text()
    assert mine.read_text() == STORM


def test_assess_checks_the_cheapest_dispatch():
    result = tieline.assess(COAST, contingencies="all", in_process=True)
    assert result.objective == pytest.approx(tieline.solve(COAST, in_process=True).objective)
    assert result.secure is False
    assert not outage_faults(COAST, "all", result)
    for row in result.contingencies:
        row.status = "secure"
    assert "is called secure" in outage_faults(COAST, "all", result)[result.contingencies[0].label]


def test_a_day_is_secure_with_its_storage_held():
    case, table = STUDIES / "coast_day.m", STUDIES / "mixed.csv"
    result = tieline.solve(
        case, profiles=STUDIES / "evening.csv", contingencies=table, in_process=True
    )
    assert result.secure
    assert not outage_faults(case, table, result, factors=(0.72, 0.98, 1.1, 0.86))


@pytest.mark.parametrize("contingencies", [None, "generators"])
def test_central_speaks_of_region_files_as_their_agents_do(tmp_path, contingencies):
    """Both regions number their rows from 1, use one label twice, and list the same tie."""
    regions = load_study(STRESSED, contingencies=saved(tmp_path, STORM, "storm.csv")).regions
    for region in regions:
        units = tuple(unit.model_copy(update={"row": None}) for unit in region.generators)
        more = (
            Outage(label="unit", generators=("generator-2",)),
            Outage(label=f"tie of {region.name}", branches=("branch-13",)),
        )
        first = region.outages[0]
        storm = first.model_copy(update={"generators": ("generator-1",) * len(first.generators)})
        own = region.model_copy(update={"generators": units, "outages": (storm, *more)})
        write_region(own, tmp_path / f"{region.name}.json")
    label = "area-2: generator 1" if contingencies else "storm"
    ours, central = (
        tieline.solve(tmp_path, contingencies=contingencies, outage_states=[label], **how)
        for how in ({"in_process": True}, {"method": "central"})
    )

    def told(result):
        (state,) = result.outage_states
        return (
            {
                o.label: (o.status, o.regions, o.failed_ties, o.reason[:40])
                for o in result.contingencies
            },
            {(v.outage, v.region, v.id, v.kind) for v in result.violations},
            {(state.label, g.region, g.id, round(g.p_mw)) for g in state.generators},
            {(t.name, t.from_region, round(t.p_from_mw)) for t in state.ties},
            [(r.name, round(r.cost), round(r.net_export_mw)) for r in state.regions],
            result.message.partition("The dispatch")[2][:120],
        )

    assert central.objective == pytest.approx(ours.objective, rel=1e-5)
    assert told(central) == told(ours)


def test_a_coordinator_takes_the_options_and_keeps_a_state(cli, tmp_path):
    with stack_in_threads(tmp_path, load_study(COAST).regions) as stack:
        url = ["--url", stack.coordinator.url]
        flags = ["--contingencies", "generators", "--outage", "generator 3", "--task", "assess"]
        run = cli("submit", *flags, *url).out.strip()
        assert "Dispatch after generator 3" in cli("watch", run, *url).out
        table = cli("fetch", run, "--outage", "generator 3", "--table", "generators", *url).out
        missing = cli("fetch", run, "--outage", "generator 9", *url)
    assert [float(row["p_mw"]) > 0 for row in csv.DictReader(table.splitlines())][2] is False
    assert (missing.code, "has no outage 'generator 9'" in missing.err) == (2, True)


def test_too_many_outages_are_refused_before_the_run(cli, tmp_path):
    table = saved(tmp_path, "load\n" + "1\n" * 2000, "long.csv")
    done = cli("check", "case300", "--profiles", table, "--contingencies", "all")
    assert (done.code, "480 outages × 2,000 periods ×" in done.err) == (2, True)
