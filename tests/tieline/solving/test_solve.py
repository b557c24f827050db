"""`tieline solve` and `tieline.solve`."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import tieline
from testkit.commands import CASE118_COST, CASES, PLAIN, PLAIN_COST, spawned
from tieline.cli.exits import exit_code
from tieline.cli.options import RunFlags
from tieline_shared.errors import NumericalError


def test_the_headline_command_shows_progress_and_what_operators_look_for(tmp_path):
    # Settings and proxies that are meant for other services must not reach the local ones.
    strays = {"TIELINE_TOKEN_FILE": tmp_path / "none", "ALL_PROXY": "http://127.0.0.1:1"}
    with spawned("solve", "case118", TMPDIR=tmp_path, **strays) as command:
        out, err = command.communicate()
    assert command.returncode == 0, err
    assert "118 buses, 4 regions, 13 ties" in err
    parts = ["\n        1  ", "optimal", f"Cost: {CASE118_COST:,}", "Exchange", "Binding", "Prices"]
    places = [out.index(part) for part in parts]
    assert places == sorted(places)
    assert not list(tmp_path.iterdir())


def test_http_from_a_thread_takes_the_same_steps_as_one_process(tmp_path):
    seen = []
    with ThreadPoolExecutor(1) as thread:
        over_http = thread.submit(tieline.solve, PLAIN, out=tmp_path, on_iteration=seen.append)
        here = tieline.solve(PLAIN, in_process=True)
    result = over_http.result()
    assert isinstance(result, tieline.Result)
    assert result.objective == pytest.approx(PLAIN_COST, rel=1e-5)
    assert seen == result.history
    steps = [step.objective for step in here.history]
    assert [step.objective for step in seen] == pytest.approx(steps, rel=1e-12)
    assert result.communication.bytes_up > here.communication.bytes_up == 0
    assert tieline.Result.model_validate_json((tmp_path / "result.json").read_text()) == result
    assert {"buses.csv", "solved.m", "report.html"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("how", [["--in-process"], ["--method", "central"]])
def test_json_is_alone_on_standard_output(cli, how):
    done = cli("solve", PLAIN, "--json", *how)
    result = json.loads(done.out)
    assert (done.code, result["status"], len(result["buses"])) == (0, "optimal", 8)
    assert result["objective"] == pytest.approx(PLAIN_COST, rel=1e-5)
    assert "iteration" in done.err


def test_boundary_sharing_keeps_the_tables_with_the_agents(cli):
    result = json.loads(cli("solve", PLAIN, "--share", "boundary", "--in-process", "--json").out)
    assert result["objective"] == pytest.approx(PLAIN_COST, rel=1e-5)
    assert (len(result["buses"]), len(result["ties"])) == (0, 2)


def test_not_converged_exits_with_3_and_still_prints_the_result(cli):
    done = cli("solve", PLAIN, "--in-process", "--max-iterations", 1, "--json")
    assert (done.code, json.loads(done.out)["status"]) == (3, "not_converged")
    assert "iteration limit" in done.err


def test_infeasible_exits_with_3_and_names_the_violations(cli):
    done = cli("solve", CASES / "infeasible_load.m", "--method", "central")
    assert done.code == 3
    assert "infeasible" in done.out
    assert "shortage" in done.out.partition("Violations")[2]
    assert "Cost" not in done.out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.m"], "missing.m: no such file"),
        (["case5", "--partition", "missing.csv"], "missing.csv: no such file"),
        (["case5", "--partition", "short.csv"], "short.csv"),
        (["case5", "--regions", "9"], "not 9"),
        (["case5", "--regions", "2", "--partition", "area"], "not both"),
        (["case5", "--method", "magic"], "magic"),
        (["case5", "--max-iterations", "0"], "max_iterations"),
        (["case5", "--set", "rho"], "NAME=VALUE"),
        (["case5", "--set", "no_such_thing=1"], "parameters"),
        (["case5", "--out", "short.csv"], "cannot be made a folder"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.csv").write_text("bus,region\n1,a\n2,b\n")
    done = cli("solve", *arguments, "--json")
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


def test_the_function_checks_what_the_parser_would():
    with pytest.raises(tieline.InputError, match="share"):
        tieline.solve("case5", share="all", in_process=True)
    with pytest.raises(tieline.InputError, match="method"):
        tieline.solve("case5", method="magic", in_process=True)


def test_a_defect_gives_a_message_and_no_traceback(cli, monkeypatch):
    monkeypatch.setattr("tieline.study.sources.load_study", lambda *_, **__: 1 / 0)
    done = cli("solve", "case5", "--in-process")
    assert done.code == 1
    assert done.err.startswith("internal error: ZeroDivisionError")


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        (tieline.InputError, 2),
        (NumericalError, 3),
        (tieline.UnreachableError, 4),
        (tieline.ProtocolError, 4),
    ],
)
def test_a_failed_run_exits_as_its_error_would(kind, code):
    failed = tieline.Result(status="failed", message="", error=kind.code, method="auto")
    assert exit_code(failed) == exit_code(kind("")) == code


def test_set_reads_numbers_switches_and_words():
    flags = RunFlags(assignments=["rho=1e3", "line-search = true", "preset=case30"])
    assert flags.keywords()["parameters"] == {"rho": 1e3, "line_search": True, "preset": "case30"}


@pytest.mark.parametrize(
    ("case", "method", "parameters", "preset"),
    [
        ("case5", "paper", {"rho": 5}, "case5"),
        ("case5", "admm", {"preset": None}, None),
        ("case5", "aladin", None, None),
        ("tso-dso", "admm", None, None),
        (PLAIN, "paper", None, None),
    ],
)
def test_the_papers_methods_get_its_presets_on_its_cases(
    monkeypatch, case, method, parameters, preset
):
    monkeypatch.setattr(
        "tieline.solving.in_process.solve_in_process",
        lambda _, options, **__: SimpleNamespace(options=options, notes=[]),
    )
    options = tieline.solve(case, method=method, parameters=parameters, in_process=True).options
    assert options.parameters.preset == preset


def test_the_public_names_are_few_and_all_there():
    errors = {"TielineError", "InputError", "ProtocolError", "UnreachableError"}
    models = {"Result", "Iteration", "Run", "Notice"}
    calls = {"solve", "assess", "flow", "Client", "OwnerClient", "__version__"}
    assert set(tieline.__all__) == calls | errors | models
    assert all(getattr(tieline, name) for name in tieline.__all__)
    assert not hasattr(tieline, "no_such_name")


def test_nothing_loads_numpy_before_a_command_can_pin_its_threads():
    check = "import sys, tieline.cli.app; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
