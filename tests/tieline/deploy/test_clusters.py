"""The files for Swarm and Kubernetes, without an engine."""

import base64
import json
import os
import re
import subprocess

import kubernetes_validate
import pytest
import yaml

from testkit.commands import PLAIN, ROOT
from tieline.deploy.stack import Stack, agent_hosts
from tieline.launcher import KEEP_MEMORY
from tieline.study.sources import load_study
from tieline_shared.grid.outages import Outage
from tieline_shared.options import RunOptions

AGENTS = ["agent-area-1", "agent-area-2"]


@pytest.fixture
def split(cli, tmp_path):
    def run(*flags, case=PLAIN):
        done = cli("split", case, "--out", tmp_path, *flags)
        assert done.code == 0, done.err

    return run


@pytest.fixture
def small_stores(monkeypatch):
    monkeypatch.setattr("tieline.deploy.swarm.MAX_SECRET_BYTES", 40)
    monkeypatch.setattr("tieline.deploy.kubernetes.MAX_CONFIG_MAP_BYTES", 200)


def swarm_stack(folder):
    return yaml.safe_load((folder / "swarm/stack.yaml").read_text())


def mounted_secrets(folder, service):
    stack = swarm_stack(folder)
    return {
        each["target"]: (folder / "swarm" / stack["secrets"][each["source"]]["file"]).read_bytes()
        for each in stack["services"][service]["secrets"]
    }


def manifests_of(folder, service):
    manifests = yaml.safe_load_all((folder / f"kubernetes/{service}.yaml").read_text())
    return list(manifests)


def started(root, command, mounts):
    """Runs a container's command below `root`, with a `tieline` that prints its region file."""
    for path, content in (mounts | {"/tmp/tieline": b'#!/bin/sh\ncat "$2"'}).items():
        file = root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        file.chmod(0o700)
    moved = [re.sub(r"(?<![^ >])/(?=region/|tmp/)", "", word) for word in command]
    variables = {"PATH": f"{root}/tmp:{os.defpath}"}
    return subprocess.run(moved, cwd=root, env=variables, capture_output=True)


def test_each_swarm_service_has_its_own_node_network_and_secrets(split, tmp_path):
    split("--swarm")
    stack, text = swarm_stack(tmp_path), (tmp_path / "swarm/stack.yaml").read_text()
    assert list(stack["services"]) == [*AGENTS, "coordinator"]
    for name, service in stack["services"].items():
        constraints = service["deploy"]["placement"]["constraints"]
        assert constraints == [f"node.labels.tieline.{name} == true"]
        assert f"--label-add tieline.{name}=true" in text
        assert ("ports" in service) == (name == "coordinator")
    held = mounted_secrets(tmp_path, "coordinator")
    assert len(set(held.values())) == 3
    for name in AGENTS:
        assert stack["services"][name]["networks"] == [name]
        assert stack["networks"][name] == {"internal": True, "driver_opts": {"encrypted": ""}}
        own = mounted_secrets(tmp_path, name)
        assert set(own.values()) & set(held.values()) == {held[f"/secrets/{name}/token"]}
        region = tmp_path / f"regions/{name.removeprefix('agent-')}.json"
        assert own["/region/region.json"] == region.read_bytes()
    tokens = list(tmp_path.glob("swarm/tokens/*.token"))
    assert {path.stat().st_mode & 0o777 for path in tokens} == {0o600}
    assert not any(path.read_text().strip() in text for path in tokens)


def test_a_new_split_renames_what_changed_and_nothing_else(split, tmp_path):
    def changed_by(edit):
        before = swarm_stack(tmp_path)["services"], manifests_of(tmp_path, AGENTS[0])[0]
        edit()
        split("--swarm", "--kubernetes", case=tmp_path)
        swarm = [n for n, s in swarm_stack(tmp_path)["services"].items() if s != before[0][n]]
        return swarm, manifests_of(tmp_path, AGENTS[0])[0] != before[1]

    split("--swarm", "--kubernetes")
    region = tmp_path / "regions/area-1.json"
    edited = json.loads(region.read_text())
    edited["buses"][0]["load_p_mw"] = 1
    assert changed_by(lambda: region.write_text(json.dumps(edited))) == ([AGENTS[0]], True)
    token = tmp_path / f"swarm/tokens/{AGENTS[1]}.token"
    assert changed_by(token.unlink) == ([AGENTS[1], "coordinator"], False)


def test_a_large_region_reaches_its_agent_whole_in_swarm(split, tmp_path, small_stores):
    split("--swarm")
    service, mounts = (
        swarm_stack(tmp_path)["services"][AGENTS[0]],
        mounted_secrets(tmp_path, AGENTS[0]),
    )
    command = [word.replace("$$", "$") for word in service["entrypoint"]] + service["command"]
    parts = {path: part for path, part in mounts.items() if path.startswith("/region/")}
    assert len(parts) > 10
    assert max(map(len, parts.values())) == 40
    whole = started(tmp_path / "whole", command, parts)
    assert whole.stdout == (tmp_path / "regions/area-1.json").read_bytes()
    parts.popitem()
    short = started(tmp_path / "short", command, parts)
    assert (short.returncode, short.stdout) == (1, b"")


def test_a_large_region_reaches_its_agent_whole_in_kubernetes(split, tmp_path, small_stores):
    split("--kubernetes")
    manifests = manifests_of(tmp_path, AGENTS[0])
    maps = {m["metadata"]["name"]: m for m in manifests if m["kind"] == "ConfigMap"}
    for manifest in (manifests[0], manifests[-1]):
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    pod = manifests[0]["spec"]["template"]["spec"]
    [container], [volume] = pod["containers"], [v for v in pod["volumes"] if "projected" in v]
    [folder] = [m["mountPath"] for m in container["volumeMounts"] if m["name"] == volume["name"]]
    parts = {
        f"{folder}/{key}": base64.b64decode(text)
        for source in volume["projected"]["sources"]
        for key, text in maps[source["configMap"]["name"]]["binaryData"].items()
    }
    assert len(parts) > 1
    assert max(map(len, parts.values())) == 200
    done = started(tmp_path / "pod", container["command"] + container["args"], parts)
    assert done.stdout == (tmp_path / "regions/area-1.json").read_bytes()


def test_kubernetes_manifests_fit_the_schema(split, tmp_path):
    split("--kubernetes")
    for service in (AGENTS[0], "coordinator"):
        for manifest in manifests_of(tmp_path, service):
            kubernetes_validate.validate(manifest, "1.33", strict=True)
    text = "---\n".join(path.read_text() for path in sorted(tmp_path.glob("kubernetes/*")))
    manifests = list(yaml.safe_load_all(text))
    maps = [m["data"]["region.json"] for m in manifests if m["kind"] == "ConfigMap"]
    assert maps == [path.read_text() for path in sorted(tmp_path.glob("regions/*"))]
    assert sum(manifest["kind"] == "Deployment" for manifest in manifests) == 3
    used, created = (r"secretName: (\S+)", r"create secret generic (\S+)")
    assert set(re.findall(used, text)) == set(re.findall(created, text))


def test_parts_of_an_earlier_size_go_and_a_foreign_stack_stays(cli, split, tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr("tieline.deploy.swarm.MAX_SECRET_BYTES", 100)
        split("--swarm")
    split("--swarm")
    left = sorted(path.name for path in tmp_path.glob("swarm/regions/*"))
    assert left == [f"{name}.region.json" for name in AGENTS]
    (tmp_path / "swarm/stack.yaml").write_text("services: {}")
    assert "stack.yaml: was not written" in cli("split", PLAIN, "--swarm", "--out", tmp_path).err
    assert swarm_stack(tmp_path) == {"services": {}}


def test_a_region_that_no_agent_would_read_is_refused(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("tieline.deploy.writer.MAX_FILE_BYTES", 100)
    done = cli("split", PLAIN, "--swarm", "--out", tmp_path)
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
    assert "region area-1 would be larger" in done.err


def test_an_outage_anywhere_raises_the_memory_of_every_agent(monkeypatch):
    def gib(regions, **options):
        agents = dict(zip(agent_hosts(r.name for r in regions), regions, strict=True))
        return Stack(agents, "sparse", RunOptions(**options), "tieline").memory_gib(AGENTS[0])

    # Each area has 4 buses, 4 branches and 2 ties, so each state takes 1 GiB.
    monkeypatch.setattr("tieline.deploy.stack.MEMORY_BYTES_PER_BUS_STATE", 2**28)
    first, second = load_study(PLAIN).regions
    listing = second.model_copy(update={"outages": (Outage(label="a"), Outage(label="b"))})
    assert gib([first, second]) == 1
    assert gib([first, listing]) == 1 + 3
    assert gib([first, second], contingencies="branches") == 1 + 13


def test_the_image_keeps_memory_as_the_launcher_does():
    assert dict(re.findall(r"(MALLOC_\w+)=(\d+)", (ROOT / "Dockerfile").read_text())) == KEEP_MEMORY
