"""The stack of `split --swarm`, on a one-node Swarm. `make test-containers` runs this."""

import json
import os
import random
import re
import secrets
import shlex
from contextlib import suppress

import pytest

from testkit.commands import CASE118_COST
from testkit.containers import COMPOSE, free_port, need_engine, run
from testkit.stack import until
from tieline import Client, InputError, Iteration, Notice
from tieline.deploy.stack import IMAGE
from tieline.study.sources import load_study

pytestmark = pytest.mark.containers

SMALL, LARGE = "agent-region-1", "agent-region-2"
GATEWAY = "docker_gwbridge"


def docker(*arguments, **more):
    return run("docker", *arguments, **more)


def has_gateway():
    return GATEWAY in docker("network", "ls", "--format={{.Name}}").split()


@pytest.fixture
def stack_name():
    """For a stack in a new Swarm on loopback. Afterwards the engine is as it was."""
    need_engine()
    if docker("info", "--format={{.Swarm.LocalNodeState}}") != "inactive":
        pytest.skip("this engine is in a Swarm already, which is not the test's to change")
    had_gateway = has_gateway()
    name, address = f"tieline-{secrets.token_hex(4)}", f"127.0.0.1:{free_port()}"
    ours = ("--quiet", f"--filter=label=com.docker.stack.namespace={name}")
    docker("swarm", "init", f"--advertise-addr={address}", f"--listen-addr={address}")
    try:
        # Use up the first subnets and VXLANs, which an earlier Swarm may have left taken.
        for number in range(8 + secrets.randbelow(16)):
            docker("network", "create", "--driver=overlay", f"spare-{number}")
        yield name
    finally:
        docker("stack", "rm", name)
        # An overlay that outlives its Swarm keeps its subnet and its VXLAN from the next one.
        with suppress(TimeoutError):
            until(lambda: not docker("network", "ls", *ours), 40)
        docker("swarm", "leave", "--force")
        until(lambda: not docker("ps", "--all", *ours))
        for volume in docker("volume", "ls", *ours).split():
            docker("volume", "rm", volume)
        if not had_gateway and has_gateway():
            docker("network", "rm", GATEWAY)


def long_profile(path):
    """Loads of the second region that no compression brings into one secret."""
    buses = [bus.id for bus in load_study("case118", regions=2).regions[1].buses]
    chance = random.Random(0)
    rows = [[f"pd:{bus}" for bus in buses]]
    rows += [[repr(chance.uniform(10, 20)) for _ in buses] for _ in range(1500)]
    path.write_text("\n".join(map(",".join, rows)))
    return path


def test_a_run_survives_a_killed_task(cli, tmp_path, stack_name):
    def container(service):
        label = f"--filter=label=com.docker.swarm.service.name={stack_name}_{service}"
        return docker("ps", "--quiet", "--filter=health=healthy", label)

    profile = long_profile(tmp_path / "profile.csv")
    flags = ("--regions=2", f"--profiles={profile}", "--periods=0", "--swarm")
    assert cli("split", "case118", *flags, "--out", tmp_path).code == 0
    folder, port = tmp_path / "swarm", free_port()
    assert len(list(folder.glob(f"regions/{LARGE}.part-*"))) > 1
    assert (folder / f"regions/{SMALL}.region.json").exists()
    run(COMPOSE, "build", cwd=tmp_path)

    # The commands at the head of the file.
    head = re.findall(r"^# ((?:docker|tieline) .*)", (folder / "stack.yaml").read_text(), re.M)
    *labels, deploy, submit = map(shlex.split, head)
    node = docker("node", "ls", "--quiet")
    variables = os.environ | {"TIELINE_PORT": str(port), "TIELINE_AGENT_MEMORY": "512m"}
    run(*deploy[:-1], "--resolve-image=never", stack_name, cwd=folder, env=variables)
    until(lambda: docker("stack", "ps", stack_name).count("no suitable node") == 3)
    for command in labels:
        run(*command[:-1], node)
    for service in (SMALL, LARGE, "coordinator"):
        [state] = json.loads(docker("inspect", until(lambda s=service: container(s), 600)))
        assert state["Config"]["Image"] == IMAGE
        assert state["HostConfig"]["ReadonlyRootfs"]
        assert state["HostConfig"]["CapDrop"] == ["ALL"]
        assert (state["HostConfig"]["Memory"] == 2**29) == (service != "coordinator")
    joined = docker("exec", container(LARGE), "cat", "/tmp/region.json")
    assert joined == (tmp_path / "regions/region-2.json").read_text().strip()
    assert "region-1" in docker("exec", container(SMALL), "tieline", "owner", "status")

    url, token_file = f"http://127.0.0.1:{port}", folder / "tokens/operator.token"
    with Client(url) as client, pytest.raises(InputError, match="token"):
        client.list()
    first = cli(*submit[1:], f"--url={url}", f"--token-file={token_file}")
    assert f"Cost: {CASE118_COST:,}" in first.out, first.err

    with Client(url, token=token_file.read_text().strip()) as client:
        calm = client.wait(client.submit(method="condensed", periods=0))
        slow, victim = container(SMALL), container(LARGE)
        # One agent crawls, so that the kill lands between the first iteration and the last.
        docker("update", "--cpus=0.03", slow)
        submitted = client.submit(method="condensed", periods=0)
        events = client.watch(submitted)
        next(event for event in events if isinstance(event, Iteration))
        docker("kill", victim)
        docker("update", "--cpus=1", slow)
        notices = [event.message for event in events if isinstance(event, Notice)]
        result = client.wait(submitted)
    assert any("region-2" in text and "rebuilding" in text for text in notices), notices
    assert container(LARGE) not in ("", victim)
    assert (result.status, result.objective) == ("optimal", calm.objective)
    assert result.objective == pytest.approx(CASE118_COST, rel=1e-5)
