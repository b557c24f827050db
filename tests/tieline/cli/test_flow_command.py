"""`tieline flow` on this machine, and as a run on a coordinator."""

import json

import pytest

import tieline
from testkit.cases import MATPOWER, extended
from testkit.commands import PLAIN
from testkit.power_flows import pypower_flow
from tieline.formats import load_case

CASE9 = (MATPOWER / "case9.m").read_text()


def test_a_case_without_costs_is_solved_and_written(cli, tmp_path):
    path = extended(tmp_path, CASE9.partition("%%-----  OPF Data")[0], "mpc.bus(9, VMIN) = 1;")
    done = cli("flow", path, "--regions", 2, "--in-process", "--out", tmp_path / "out")
    assert done.code == 0
    for words in ("solved: ", "Branch losses: 4.64 MW", "beyond its set point", "Limits exceeded"):
        assert words in done.out
    expected = pypower_flow(load_case(path))
    written = load_case(tmp_path / "out" / "solved.m").matrices.tables
    assert written["bus"][:, 7:9] == pytest.approx(expected["bus"][:, 7:9], abs=1e-6)
    assert written["gen"][:, 1:3] == pytest.approx(expected["gen"][:, 1:3], abs=1e-5)
    assert "slack_mw" in (tmp_path / "out" / "generators.csv").read_text()


def test_no_convergence_is_exit_code_3(cli, tmp_path):
    path = extended(tmp_path, CASE9, "mpc.bus(7, PD) = 2000;")
    done = cli("flow", path, "--in-process")
    assert (done.code, "Largest mismatches" in done.out) == (3, True)


def test_a_private_day(cli):
    flags = ("--share", "boundary", "--distributed-slack", "--periods", 3, "--in-process")
    done = cli("flow", "tso-dso-day", *flags, "--json")
    result = json.loads(done.out)
    assert (done.code, result["status"], result["buses"]) == (0, "solved", [])
    losses = [period["branch_losses_mw"] for period in result["periods"]]
    assert len(set(losses)) == 3
    assert result["branch_losses_mw"] == pytest.approx(sum(losses) / 3)


def test_a_file_of_outages_is_refused(tmp_path):
    (tmp_path / "outages.csv").write_text("label,kind,row\none,branch,1\n")
    with pytest.raises(tieline.InputError, match="no use for a file"):
        tieline.flow("case5", contingencies=tmp_path / "outages.csv", in_process=True)


def test_a_run_on_a_coordinator(cli, services):
    url, losses = services.coordinator.url, pypower_flow(load_case(PLAIN))["branch"][:, [13, 15]]
    done = cli("submit", "--task", "flow", "--watch", "--url", url)
    assert done.code == 0, done.err
    assert f"Branch losses: {losses.sum():.2f} MW" in done.out
    assert "solved" in cli("list", "--url", url).out
    refused = cli("submit", "--task", "flow", "--security", "corrective", "--url", url)
    assert (refused.code, "leave out security" in refused.err) == (2, True)
