"""pandapower's files, with the quirks that users' networks have."""

import json
import pickle
import shutil
import sys
from functools import cache

import pandapower as pp
import pytest

from testkit.cases import DATA, refusal, saved
from tieline import solve
from tieline.formats import load_case
from tieline.study.sources import load_study

pytestmark = pytest.mark.filterwarnings("ignore")

FILES = DATA / "pandapower"
RING = FILES / "extra_table.json"

RUNOPP = {
    "asymmetric_load": 3465.6964,  # with the sum of the phases as a load
    "asymmetric_sgen": 2737.9785,  # and as an sgen
    "bypassed_line": 3034.9606,
    "dc_losses": 5546.0425,
    "dc_reversed_cost": 3188.5871,
    "dc_zero_set_point": 3278.5871,
    "empty_columns": 2692.7734,
    "extra_table": 3034.9606,
    "multiindex_table": 3034.9606,
    "old_controller": 3034.9606,
    "piecewise_to_infinity": 2424.2407,  # with the last segment ending at max_p_mw
    "sgen_above_limit": 2394.7780,
}
"""The costs from pandapower 3.5.6."""


def edited(folder, source=RING, **entries):
    content = json.loads(source.read_text())
    content["_object"] |= entries
    return saved(folder, json.dumps(content), "network.json")


@cache
def result_of(name):
    return solve(FILES / f"{name}.json", in_process=True)


@pytest.mark.parametrize("name", RUNOPP)
def test_the_cost_is_runopps(name):
    assert result_of(name).objective == pytest.approx(RUNOPP[name], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("asymmetric_load", "asymmetric_load:0 are added up"),
        ("cost_without_element", "do not exist are left out: poly_cost:"),
        ("dc_fixed_loss", "loss_mw of dcline:0 is in MW; runopp"),
        ("dc_piecewise_cost", "cost of dcline:0 is c(p), for the flow p at from_bus. runopp"),
        ("dc_q_cost", "reactive cost of dcline:0"),
        ("dc_quadratic_cost", "cost of dcline:0 is c(p), for the flow p at from_bus. runopp"),
        ("dc_reversed_losses", "in runopp it gains power"),
        ("old_controller", "Controllers are left out"),
        ("sgen_above_limit", "sgen:0 is clipped"),
    ],
)
def test_the_result_says_how_it_stands_to_runopp(name, words):
    result = result_of(name)
    assert result.status == "optimal"
    assert words in " ".join(result.notes)


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_a_wards_consumption_is_no_loss(objective):
    result = solve(FILES / "ward.json", objective=objective, in_process=True)
    assert result.losses_mw == pytest.approx(1.60286, rel=1e-4)
    assert objective == "cost" or result.objective == pytest.approx(1.60286, rel=1e-4)


@pytest.mark.parametrize("name", ["network.xlsx", "network.sqlite"])
@pytest.mark.parametrize("disguise", [None, "grid.json", "grid.m", "grid"])
def test_other_formats_are_told_how_to_convert(name, disguise, tmp_path):
    path = shutil.copy(FILES / name, tmp_path / (disguise or name))
    loader = "from_excel" if name.endswith("xlsx") else "from_sqlite"
    assert f"to_json(pandapower.{loader}(" in str(refusal(load_study, path))


@pytest.mark.parametrize("protocol", [0, 2, 5])
@pytest.mark.parametrize("name", ["network.p", "network.json", "network"])
def test_a_pickle_is_never_opened(protocol, name, tmp_path):
    class Witness:
        def __reduce__(self):
            return open, (str(tmp_path / "opened"), "w")

    path = saved(tmp_path, pickle.dumps({"bus": Witness()}, protocol), name)
    assert "to_json(pandapower.from_pickle(" in str(refusal(load_study, path))
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_known_by_its_content(encoding, tmp_path):
    path = saved(tmp_path, RING.read_text().encode(encoding), "extra_table.txt")
    assert load_study(path).grid == load_case(RING).grid


def test_nothing_in_a_file_is_imported(tmp_path, monkeypatch):
    saved(tmp_path, "class Thing: pass", "named_by_the_file.py")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    table = {"columns": ["object", "in_service"], "index": [0], "data": [[thing, True]]}
    case = load_case(edited(tmp_path, controller={"_object": json.dumps(table)}, extra=thing))
    assert "named_by_the_file" not in sys.modules
    assert any("Controllers are left out" in note for note in case.notes)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"line": {"_object": "[1"}}, "but line cannot be read"),
        ({"sn_mva": "ten"}, "sn_mva: must be a number above 0"),
        ({"version": "9.0.0", "format_version": "9.0.0"}, "update pandapower"),
    ],
)
def test_a_damaged_file_names_the_part(entries, words, tmp_path):
    assert words in str(refusal(load_case, edited(tmp_path, **entries)))


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, pp.__name__, None)
    assert "tieline[pandapower]" in str(refusal(load_study, RING))
