"""`--profiles` and the options of a day, through the commands that work on files."""

import json
import shutil

import pytest
import yaml

import tieline
from testkit.cases import DATA, refusal, saved
from testkit.commands import ROOT
from tieline.deploy.stack import memory_gib
from tieline.study.sources import load_study
from tieline_shared.grid.region_files import read_region

STUDIES = DATA / "studies"
VALLEY, UNEVEN = STUDIES / "valley_ramps_storage.m", STUDIES / "uneven.csv"
UNEVEN_COST = 112576.4998  # days.csv
OPERATORS = ROOT / "cases" / "tso-dso" / "operators"


@pytest.fixture
def day(cli, tmp_path):
    """The folder of a split with a profile."""
    done = cli("split", VALLEY, "--profiles", UNEVEN, "--out", tmp_path / "day")
    assert "12 buses, 3 regions, 4 ties, 7 periods" in done.out
    return tmp_path / "day"


def edit_profile(path, change):
    content = json.loads(path.read_text())
    change(content["profile"])
    path.write_text(json.dumps(content))


def test_the_flags_reach_the_run_and_the_table_is_kept(cli, tmp_path):
    table = shutil.copy(STUDIES / "morning.csv", tmp_path / "periods.csv")
    flags = ["--final-energy", "free", "--in-process", "--json", "--out", tmp_path]
    done = cli("solve", STUDIES / "valley_storage.m", "--profiles", table, *flags)
    assert json.loads(done.out)["objective"] == pytest.approx(67255.83292, rel=1e-6)  # days.csv
    assert "6 periods, in one process" in done.err
    assert table.read_bytes() == (STUDIES / "morning.csv").read_bytes()
    assert "h5" in (tmp_path / "periods_out.csv").read_text()


def test_a_split_holds_the_day(day):
    regions = load_study(VALLEY, profiles=UNEVEN).regions
    assert load_study(day).regions == regions
    assert [[bus.id for bus in region.profile.buses] for region in regions] == [[4], [], [10]]
    assert tieline.solve(day, in_process=True).objective == pytest.approx(UNEVEN_COST, rel=1e-6)


def test_the_table_of_a_case_serves_its_region_files(cli, day, tmp_path):
    cli("split", VALLEY, "--out", tmp_path / "plain")
    assert load_study(tmp_path / "plain", profiles=UNEVEN).regions == load_study(day).regions
    assert "takes the place of the profile of area-1" in cli("check", day, "--profiles", UNEVEN).err


def test_columns_name_their_region_where_several_have_the_bus(cli, tmp_path):
    table = saved(tmp_path, "load:town,pd:valley/2,pmax:tso/1\n0.5,3,90\n", "day.csv")
    profiles = {r.name: r.profile for r in load_study("tso-dso", profiles=table).regions}
    assert [name for name, p in profiles.items() if p.load_factors] == ["town"]
    assert [name for name, p in profiles.items() if p.buses] == ["valley"]
    assert profiles["tso"].generators[0].max_p_mw == (90,)
    done = cli("check", "tso-dso", "--profiles", saved(tmp_path, "pd:2,load:city\n3,1", "day.csv"))
    assert done.code == 2
    assert "each have a bus 2; name one, as in pd:town/2" in done.err
    assert "day.csv, row 1, load:city: there is no region city" in done.err


def test_extract_writes_the_profile(cli, tmp_path):
    table = saved(tmp_path, "time,load,pd:2\n6:00,0.5,1\n6:30,0.6,2\n", "day.csv")
    command = ["extract", OPERATORS / "town.m", "--ties", OPERATORS / "town.ties.csv"]
    command += ["--name", "town", "--profiles", table, "--out"]
    assert "is an input" in cli(*command, table).err
    assert cli(*command, tmp_path / "town.json").code == 0
    profile = read_region(tmp_path / "town.json").profile
    assert (profile.periods[1].hours, profile.buses[0].load_p_mw) == (0.5, (1, 2))


def test_check_reports_regions_that_disagree(cli, day):
    edit_profile(day / "regions" / "area-2.json", lambda p: p["periods"][-1].update(hours=4))
    done = cli("check", day)
    assert done.code == 2
    assert "period 7 lasts 1.5 hours in region area-1, but 4 in region area-2" in done.err
    assert (
        "2 periods. No faults" in cli("check", day, "--start=2030-01-14 18:00", "--periods=2").out
    )


def test_faults_in_a_region_files_profile_name_their_place(cli, day):
    def places(path):
        found = json.loads(cli("check", path, "--json").out)["faults"]
        return {(f["table"], f["row"], f["field"]): f["message"] for f in found}

    first, _, last = sorted((day / "regions").iterdir())
    edit_profile(first, lambda p: p["buses"][0].update(load_q_mvar=[1, True, 1, 1, 1, 1, 1]))
    assert "in period 2, input should be" in places(first)["profile.buses", 1, "load_q_mvar"]
    edit_profile(last, lambda p: (p["periods"][1].pop("hours"), p["buses"][0].update(id=4)))
    assert places(last) == {
        (
            "profile.periods",
            3,
            "time",
        ): "2030-01-14T18:15:00 is 0.25 h after row 2, whose `hours` is 1",
        ("profile.buses", 1, "id"): "there is no bus 4",
    }


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": "h5"}, "choose among the periods of --profiles"),
        ({"profiles": UNEVEN, "start": "noon"}, "start from 2030-01-14T16:00:00 to"),
        ({"profiles": UNEVEN, "periods": 8}, "fewer than 8 periods"),
        ({"profiles": UNEVEN, "final_energy": "full"}, "'initial' or 'free'"),
        ({"profiles": "nowhere.csv"}, "no such file"),
    ],
)
def test_periods_that_are_not_there(keywords, message):
    assert message in str(refusal(tieline.solve, VALLEY, in_process=True, **keywords))


def test_a_horizon_past_the_limit_is_refused_before_the_run(cli, tmp_path):
    year = saved(tmp_path, "load\n" + "1\n" * 8760, "year.csv")
    for command in (["check"], ["solve", "--in-process"], ["solve", "--method=central"]):
        done = cli(*command, "case118", "--regions=2", "--profiles", year)
        assert (done.code, "over the limit of 300,000" in done.err) == (2, True)
        assert "Solving" not in done.err
    assert cli("check", "case118", "--profiles", year, "--periods=24").code == 0
    assert memory_gib(load_study("case118", profiles=year).grid) > 8


def test_the_stacks_first_run_has_the_options_of_the_day(cli, tmp_path):
    table = saved(tmp_path, "time\nfirst\n$econd\n", "day.csv")
    flags = ["--start=$econd", "--periods=1", "--initial-dispatch", "--final-energy=free"]
    assert cli("split", VALLEY, "--profiles", table, *flags, "--out", tmp_path).code == 0
    services = yaml.safe_load((tmp_path / "compose.yaml").read_text())["services"]
    assert services["first-run"]["command"][-4:] == ["--start=$$econd", *flags[1:]]
