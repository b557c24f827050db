"""Region files, alone and as a set."""

import json

import pytest

from testkit.cases import CASES, places, refusal, saved
from tieline.study.sources import load_study
from tieline_shared.grid.region_files import read_region, region_text, write_region

REGIONS = load_study(CASES / "dc_line.m").regions


def contents():
    return [json.loads(region_text(region)) for region in REGIONS]


def as_folder(folder, regions):
    for number, content in enumerate(regions):
        saved(folder, json.dumps(content), f"{number}.json")
    return folder


def test_one_row_per_line_and_no_defaults():
    lines = region_text(REGIONS[0]).splitlines()
    row = '{"row": 3, "id": 3, "load_p_mw": 85.0, "load_q_mvar": 28.0, '
    assert f'    {row}"min_vm_pu": 0.92, "max_vm_pu": 1.08}},' in lines


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_common_encoding(tmp_path, encoding):
    region = REGIONS[0].model_copy(update={"name": "Süd"})
    assert read_region(saved(tmp_path, region_text(region).encode(encoding), "a.json")) == region


def test_faults_of_schema_and_of_sense_come_together(tmp_path):
    content, _ = contents()
    content["buses"][1]["load_p_mv"] = 1
    content["buses"][2]["min_vm_pu"] = 2
    content["buses"][3]["load_p_mw"] = True
    content["generators"][0]["bus"] = 77
    content["branches"][0]["r_pu"] = float("nan")
    del content["branches"][1]["x_pu"]
    content["ties"][1]["name"] = "dcline-1"
    assert places(refusal(read_region, saved(tmp_path, json.dumps(content), "a.json"))) == {
        *(("buses", 2, "load_p_mv"), ("buses", 3, "min_vm_pu"), ("buses", 4, "load_p_mw")),
        *(("generators", 1, "bus"), ("branches", 1, "r_pu"), ("branches", 2, "x_pu")),
        ("dc_ties", 1, "name"),
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "upgrade Tieline"),
        ('"base_mva": 100.0', '"base_mva": 100, "base_mva": 10', "given twice"),
        ('"base_mva": 100.0,', '"base_mva": 100', "line 5, column 3"),
        ('"area-1"', '"a\\nb"', "control characters"),
    ],
)
def test_refusals(tmp_path, old, new, cause):
    path = saved(tmp_path, region_text(REGIONS[0]).replace(old, new), "a.json")
    assert cause in str(refusal(read_region, path))


def test_a_failed_write_names_the_file(tmp_path):
    blocked = saved(tmp_path, "a file", "folder") / "a.json"
    assert "cannot be written" in str(refusal(write_region, REGIONS[0], blocked))


def test_a_folder_or_a_list_is_a_problem(tmp_path):
    (tmp_path / "regions").mkdir()
    folder = as_folder(tmp_path / "regions", contents())
    assert load_study(tmp_path).regions == REGIONS
    assert load_study(sorted(folder.iterdir())).regions == REGIONS
    assert "already in regions" in str(refusal(load_study, folder, regions=3))
    assert "one end only" in str(refusal(load_study, folder / "0.json"))


def test_a_sets_faults_come_at_once(tmp_path):
    first, second = contents()
    first["ties"][0]["x_pu"] *= 2
    third = second | {"name": "other", "base_mva": -1}
    message = str(refusal(load_study, as_folder(tmp_path, [first, second, third, second])))
    for cause in ("tie branch-9 has x_pu", "2.json, base_mva", "also named 'area-2'"):
        assert cause in message


def test_a_faulty_file_does_not_get_its_neighbours_blamed(tmp_path):
    first, second = contents()
    error = refusal(load_study, as_folder(tmp_path, [first, second | {"base_mva": 0}]))
    assert [fault.source for fault in error.faults] == ["1.json"]
