"""`tieline check`, `split` and `extract`, and the deployment files."""

import ipaddress
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from testkit.commands import PLAIN, PLAIN_COST, ROOT
from tieline.deploy.stack import agent_hosts
from tieline_shared.grid.region_files import read_region


def compose_of(folder):
    return yaml.safe_load((folder / "compose.yaml").read_text())


def compose_accepts(folder, **variables):
    """The services as Compose itself reads them."""
    command = [Path(sys.executable).with_name("docker-compose"), "config", "--format=json"]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | variables)
    return json.loads(output)["services"]


def test_check_passes_a_sound_case(cli):
    done = cli("check", PLAIN)
    assert (done.code, done.out) == (0, "plain: 8 buses, 2 regions, 2 ties. No faults.\n")


def test_check_lists_every_fault_with_its_place(cli, tmp_path):
    text = PLAIN.read_text().replace("\t3\t6\t0.015", "\t3\t66\t0.015").replace("260\t10", "5\t10")
    (tmp_path / "bad.m").write_text(text)
    done = cli("check", tmp_path / "bad.m", "--json")
    report = json.loads(done.out)
    assert (done.code, report["ok"]) == (2, False)
    assert sorted(fault["row"] for fault in report["faults"]) == [1, 9]
    assert all(fault["message"] in done.err for fault in report["faults"])


def test_check_of_one_region_lists_its_open_ties(cli, tmp_path):
    town = ROOT / "cases" / "tso-dso" / "regions" / "town.json"
    done = cli("check", town)
    assert (done.code, done.err) == (0, "")
    assert "1 region, 1 tie. No faults.\nOpen ties" in done.out
    assert "town-t1: to end at bus 1" in done.out
    assert json.loads(cli("check", town, "--json").out)["open_ties"] == ["town-t1"]
    assert "has one end only" in cli("solve", town, "--in-process").err
    (tmp_path / "bad.json").write_text(
        town.read_text().replace('"from_bus": 1,', '"from_bus": 77,')
    )
    assert "there is no bus 77" in cli("check", tmp_path / "bad.json").err


def test_extract_makes_a_region_file(cli, tmp_path):
    ties, out = tmp_path / "ties.csv", tmp_path / "north.json"
    ties.write_text("name,side,bus,r_pu,x_pu\nlink,from,4,0.01,0.1\n")
    assert cli("extract", PLAIN, "--ties", ties, "--name", "north", "--out", out).code == 0
    region = read_region(out)
    assert (region.name, [(tie.name, tie.bus) for tie in region.ties]) == ("north", [("link", 4)])
    assert cli("extract", PLAIN, "--ties", ties, "--name", "north", "--out", ties).code == 2


@pytest.mark.parametrize(
    ("case", "folder", "share"),
    [("case118", ".", "sparse"), ("tso-dso", "cases/tso-dso", "boundary")],
)
def test_committed_files_are_what_split_writes(cli, tmp_path, monkeypatch, case, folder, share):
    """To renew them: tieline split CASE --share SHARE --out FOLDER."""
    for name in ("Dockerfile", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    monkeypatch.setattr("tieline.deploy.writer._CHECKOUT", tmp_path.resolve())
    assert cli("split", case, "--share", share, "--out", tmp_path / folder).code == 0
    fresh, committed = tmp_path / folder, ROOT / folder
    for name in ("compose.yaml", "compose.owners.yaml"):
        assert (fresh / name).read_text() == (committed / name).read_text()
    regions = [
        {path.name: read_region(path) for path in place.glob("regions/*")}
        for place in (fresh, committed)
    ]
    assert regions[0] == regions[1]


def test_an_owners_relay_reaches_that_agent_alone_and_only_on_request():
    files = {"COMPOSE_FILE": "compose.owners.yaml", "TIELINE_OWNER_PORT": "8123"}
    assert compose_accepts(ROOT, **files).keys() == compose_of(ROOT)["services"].keys()
    relay = compose_accepts(ROOT, **files, COMPOSE_PROFILES="owners")["owner-region-2"]
    assert set(relay["networks"]) == {"operators", "agent-region-2"}
    assert [(v["source"], v["read_only"]) for v in relay["volumes"]] == [("agent-region-2_data", 1)]
    assert [(p["host_ip"], p["published"]) for p in relay["ports"]] == [("127.0.0.1", "8123")]


def test_each_agent_is_kept_apart():
    compose = compose_of(ROOT)
    services = compose["services"]
    agents = {name: service for name, service in services.items() if name.startswith("agent")}
    assert len(agents) == 4

    def users(kind, item):
        return {n for n, s in services.items() if item in [x.split(":")[0] for x in s[kind]]}

    for name, agent in agents.items():
        [network] = agent["networks"]
        region, data, token = (volume.split(":")[0] for volume in agent["volumes"])
        assert users("networks", network) == users("volumes", token) == {name, "coordinator"}
        assert users("volumes", region) == users("volumes", data) == {name}
        assert compose["networks"][network]["internal"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports == services["coordinator"]["ports"] == ["127.0.0.1:${TIELINE_PORT:-8000}:8000"]
    assert compose_accepts(ROOT)


def test_a_split_elsewhere_builds_from_the_checkout_and_solves(cli, tmp_path):
    assert cli("split", PLAIN, "--out", tmp_path).code == 0
    assert compose_of(tmp_path)["services"]["agent-area-1"]["build"]["context"] == str(ROOT)
    result = json.loads(cli("solve", tmp_path, "--method", "central", "--json").out)
    assert result["objective"] == pytest.approx(PLAIN_COST, rel=1e-5)
    assert {bus["region"] for bus in result["buses"]} == {"area-1", "area-2"}


def test_without_a_checkout_split_says_where_the_image_comes_from(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("tieline.deploy.writer._CHECKOUT", tmp_path)
    assert "docker build -t tieline:" in cli("split", PLAIN, "--out", tmp_path).err
    assert not any("build" in service for service in compose_of(tmp_path)["services"].values())


def test_many_regions_take_no_network_from_dockers_pools(cli, tmp_path):
    cli("split", "case118", "--regions", 40, "--image", "ours/tieline:1", "--out", tmp_path)
    compose = compose_of(tmp_path)
    del compose["networks"]["operators"]
    subnets = {
        ipaddress.ip_network(re.sub(r"\$\{\w+:-(.*)}", r"\1", net["ipam"]["config"][0]["subnet"]))
        for net in compose["networks"].values()
    }
    assert len(subnets) == 40
    assert {service["image"] for service in compose["services"].values()} == {"ours/tieline:1"}
    assert compose_accepts(tmp_path)


def test_memory_limits_grow_with_the_regions_and_can_be_replaced(cli, tmp_path, monkeypatch):
    def gib(**variables):
        services = compose_accepts(tmp_path, **variables)
        return {name: int(service["mem_limit"]) / 2**30 for name, service in services.items()}

    # Each area has 4 buses, 4 branches and 2 ties.
    monkeypatch.setattr("tieline.deploy.stack.MEMORY_BYTES_PER_ELEMENT", 2**30 // 10)
    assert cli("split", PLAIN, "--kubernetes", "--out", tmp_path).code == 0
    limits = gib()
    assert limits == {"agent-area-1": 2, "agent-area-2": 2, "coordinator": 3, "first-run": 3}
    for path in tmp_path.glob("kubernetes/*"):
        [container] = next(yaml.safe_load_all(path.read_text()))["spec"]["template"]["spec"][
            "containers"
        ]
        assert container["resources"]["limits"] == {"memory": f"{limits[path.stem]:.0f}Gi"}
    replaced = gib(TIELINE_AGENT_MEMORY="512m", TIELINE_COORDINATOR_MEMORY="8g")
    assert [replaced[name] for name in limits] == [0.5, 0.5, 8, 8]


@pytest.mark.parametrize("service", ["coordinator", "first-run"])
def test_a_token_file_that_a_container_lacks_stands_for_its_own(service, tmp_path):
    (tmp_path / "tieline").write_text('#!/bin/sh\necho "$TIELINE_TOKEN_FILE|$2"')
    (tmp_path / "tieline").chmod(0o700)
    entry = [
        word.replace("$$", "$") for word in compose_of(ROOT)["services"][service]["entrypoint"]
    ]
    mounted = str(tmp_path / "tieline")
    meanings = {
        "": "",
        "/data/token": "/data/token",
        "/my home/token": "/data/token",
        mounted: mounted,
    }
    for given, used in meanings.items():
        variables = {"PATH": f"{tmp_path}:{os.defpath}", "TIELINE_TOKEN_FILE": given}
        output = subprocess.check_output([*entry, "list", "a b"], env=variables, text=True)
        assert output == f"{used}|a b\n"


def test_split_neither_mixes_with_another_split_nor_replaces_a_foreign_file(cli, tmp_path):
    assert [cli("split", PLAIN, "--out", tmp_path).code for _ in range(2)] == [0, 0]
    (tmp_path / "compose.yaml").write_text("services: {}")
    done = cli("split", "case5", "--out", tmp_path)
    assert done.code == 2
    assert "area-1.json: is not part" in done.err
    assert "compose.yaml: was not written" in done.err
    assert compose_of(tmp_path) == {"services": {}}


def test_any_region_name_gives_a_distinct_host_name():
    hosts = agent_hosts(["Süd West", "sud_west", "北", "南", "$x: y", "a" * 99, "a" * 98])
    assert hosts[:2] == ["agent-sud-west", "agent-sud-west-2"]
    assert len(set(hosts)) == 7
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,53}[a-z0-9]", host) for host in hosts)
