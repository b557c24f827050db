"""`tieline reproduce`."""

import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from tieline.cli import reproduce as command
from tieline.cli.app import app
from tieline.reproduce import experiments
from tieline.reproduce.grids import Grid
from tieline.reproduce.reference import central_optimum
from tieline.reproduce.tables import markdown
from tieline.study.sources import load_study
from tieline_shared.errors import InputError

CASE118_OPTIMUM = 129660.69  # MATPOWER's runopf


@pytest.fixture(autouse=True)
def _short_admm(monkeypatch):
    short = [replace(experiment, admm_limit=5) for experiment in experiments.EXPERIMENTS]
    monkeypatch.setattr(experiments, "EXPERIMENTS", short)


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False)


def test_the_reference_is_matpowers_optimum():
    found = central_optimum(load_study("case118").regions, gamma=0.0)
    assert found.objective == pytest.approx(CASE118_OPTIMUM, rel=1e-7)


def test_json_and_figures(tmp_path):
    printed = json.loads(reproduce("--only", "case5-limits", "--json", "--out", tmp_path).stdout)
    assert printed == json.loads((tmp_path / "reproduction.json").read_text(encoding="utf-8"))
    for name in ("convergence-case5.png", "limits-case5.pdf", "tables.md"):
        assert (tmp_path / name).stat().st_size > 1000
    admm, paper, default = printed["comparisons"][0]["trials"]
    assert (admm["iterations"], admm["iterations_run"]) == (None, 5)
    assert default["status"] == "optimal"
    assert {flow["name"]: flow["limit"] for flow in paper["flows_mva"]} == {
        "line 1–2": 240,
        "line 4–5": 180,
    }
    headroom = [flow["limit"] - flow["values"][-1] for flow in paper["flows_mva"]]
    assert min(headroom) == pytest.approx(0, abs=1e-3), "one limit binds, and none is exceeded"


def test_the_tables_set_quoted_figures_beside_ours():
    printed = reproduce("--only", "case30").stdout
    for expected in ("quoted", "default", "2,213", "8,916", "none in 5", "not published"):
        assert expected in printed


def test_a_method_that_fails_is_reported_beside_its_nearest_variant(monkeypatch):
    linear_costs = Grid("case5", {(1, 2): 400.0, (4, 5): 240.0}, unit_reference=False)
    real = experiments.RunOptions
    monkeypatch.setattr(
        experiments, "RunOptions", lambda **given: real(**given | {"max_iterations": 3})
    )
    experiment = experiments.Experiment("linear", linear_costs, {"paper": experiments.Quoted()})
    text = markdown(experiments.reproduce([experiment]))
    assert "On linear, paper did not converge" in text
    assert "| linear, QP with bounds |" in text


def test_an_unknown_experiment_is_refused():
    with pytest.raises(InputError, match="case5-limits"):
        reproduce("--only", "case6")


def test_figures_without_matplotlib_are_refused_before_any_run(monkeypatch, tmp_path):
    monkeypatch.setattr(command, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"tieline\[plots\]"):
        reproduce("--out", tmp_path / "figures")
    assert not (tmp_path / "figures").exists()
