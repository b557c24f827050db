"""The compose files of a stack.

Each agent has its own network, its own region file and two volumes: one with its state and its
owner's token, and one with the token that it makes for whoever dials it, who mounts that too.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from tieline.deploy.stack import (
    CHILDREN,
    COORDINATOR,
    DATA,
    PORT,
    REGION_FILE,
    SECRETS,
    Stack,
    docker_healthcheck,
    to_yaml,
)

MAX_POOL_NETWORKS = 12
"""Docker's address pools hold some 30 networks in all, so larger stacks name their own subnets."""

_SUBNET_SIZE = 8  # a /29 has room for the gateway, the agent, whoever dials it and owners

_OWNER_TOKEN_FILE = f"{DATA}/owner-token"

_COMMENT = """
`docker compose up` starts an agent for each region and the coordinator, solves once, and stays
up at http://127.0.0.1:8000.

{image}

TIELINE_PORT moves the published port. TIELINE_AGENT_MEMORY and TIELINE_COORDINATOR_MEMORY replace
the memory limits. TIELINE_TOKEN_FILE, if set, turns on the operator token, made in /data/token.
"""
_OWNERS_COMMENT = """
While the stack is up, this opens one agent's page at http://127.0.0.1:8001, and prints the token
of its owner. TIELINE_OWNER_PORT moves the port.

  docker compose -f compose.owners.yaml run --rm --service-ports {service}
"""
_BUILT = """The image is built from the checkout that the first agent's `build` names, on
TIELINE_BASE_IMAGE if that is set."""
_GIVEN = "The image has to exist: in a checkout of Tieline, `docker build -t IMAGE .` builds it."

_OWN_TOKEN_FILE = (
    '[ -f "$$TIELINE_TOKEN_FILE" ] || TIELINE_TOKEN_FILE=$${TIELINE_TOKEN_FILE:+'
    f'{DATA}/token}}; exec tieline "$$@"'
)
"""The variable may have been exported for the CLI, and name a file that only the host has."""


def compose_file(stack: Stack, region_files: Sequence[str], checkout: str | None) -> str:
    """The file's text. Paths are relative to it; without a `checkout`, nothing is built."""
    container = _container(stack, checkout)
    services = {
        host: container | _agent(stack, host, path)
        for host, path in zip(stack.agents, region_files, strict=True)
    }
    if checkout:
        # All services share the image, and builds of one tag would race.
        base = {"BASE_IMAGE": "${TIELINE_BASE_IMAGE:-python:3.11-slim}"}
        build = {"context": checkout.replace("$", "$$"), "args": base}
        services[next(iter(stack.agents))] |= {"pull_policy": "build", "build": build}
    services["coordinator"] = container | _coordinator(stack)
    services["first-run"] = container | _first_run(stack)
    volumes = [f"{host}_{use}" for host in stack.agents for use in ("data", "token")]
    document = {
        "services": services,
        "networks": {"operators": {}} | _agent_networks(stack.agents),
        "volumes": {name: {} for name in (*volumes, "coordinator_data")},
    }
    return to_yaml(_COMMENT.format(image=_BUILT if checkout else _GIVEN), document)


def owners_file(stack: Stack, checkout: str | None) -> str:
    """A relay to each agent, which runs only on request. The stack itself publishes no agent."""
    port = "${TIELINE_OWNER_PORT:-8001}"
    services = {
        host.replace("agent", "owner", 1): {
            **_container(stack, checkout),
            "profiles": ["owners"],
            "entrypoint": ["python", "-m", "tieline.deploy.relay"],
            "command": [host, str(PORT), _OWNER_TOKEN_FILE, f"http://127.0.0.1:{port}"],
            "volumes": [f"{host}_data:{DATA}:ro"],
            "networks": ["operators", host],
            "ports": [f"127.0.0.1:{port}:{PORT}"],
            "logging": {"driver": "none"},  # it prints the token
            "mem_limit": "128m",
        }
        for host in stack.agents
    }
    comment = _OWNERS_COMMENT.format(service=next(iter(services)))
    return to_yaml(comment, {"include": ["compose.yaml"], "services": services})


def _container(stack: Stack, checkout: str | None) -> dict[str, Any]:
    return {
        "image": stack.image,
        **({"pull_policy": "never"} if checkout else {}),
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }


def _agent(stack: Stack, host: str, region_file: str) -> dict[str, Any]:
    children = stack.below(host)
    return {
        "command": [*stack.agent_command(host, _OWNER_TOKEN_FILE), "--create-tokens"],
        "environment": [f"TIELINE_OWNER_TOKEN_FILE={_OWNER_TOKEN_FILE}"],  # for `tieline owner`
        "volumes": [
            f"./{region_file}:{REGION_FILE}:ro",
            f"{host}_data:{DATA}",
            f"{host}_token:{SECRETS}",
            *(f"{child}_token:{CHILDREN}/{child}:ro" for child in children),
        ],
        "networks": [host, *children],
        **({"depends_on": _once_healthy(children)} if children else {}),
        "mem_limit": f"${{TIELINE_AGENT_MEMORY:-{stack.memory_gib(host)}g}}",
        **_long_lived(),
    }


def _coordinator(stack: Stack) -> dict[str, Any]:
    dialled = stack.below(COORDINATOR)
    tokenless = ["--allow-tokenless", "--allowed-host=coordinator"]
    return {
        "command": [*stack.coordinator_command(), *tokenless, "--create-tokens"],
        **_on_the_operators_side(stack),
        "volumes": [
            f"coordinator_data:{DATA}",
            *(f"{host}_token:{SECRETS}/{host}:ro" for host in dialled),
        ],
        "networks": ["operators", *dialled],
        "ports": [f"127.0.0.1:${{TIELINE_PORT:-{PORT}}}:{PORT}"],
        "depends_on": _once_healthy(dialled),
        **_long_lived(),
    }


def _first_run(stack: Stack) -> dict[str, Any]:
    command = stack.submit_command(f"http://coordinator:{PORT}")
    return {
        "command": [argument.replace("$", "$$") for argument in command],
        **_on_the_operators_side(stack),
        "volumes": [f"coordinator_data:{DATA}:ro"],
        "networks": ["operators"],
        "depends_on": _once_healthy(["coordinator"]),
    }


def _on_the_operators_side(stack: Stack) -> dict[str, Any]:
    """The coordinator and its client share a token, and each holds the result of all regions."""
    return {
        "entrypoint": ["sh", "-c", _OWN_TOKEN_FILE, "sh"],
        "environment": ["TIELINE_TOKEN_FILE"],
        "mem_limit": f"${{TIELINE_COORDINATOR_MEMORY:-{stack.memory_gib(*stack.agents)}g}}",
    }


def _long_lived() -> dict[str, Any]:
    return {"restart": "unless-stopped", "healthcheck": docker_healthcheck()}


def _once_healthy(services: Iterable[str]) -> dict[str, Any]:
    return {name: {"condition": "service_healthy"} for name in services}


def _agent_networks(hosts: Collection[str]) -> dict[str, Any]:
    networks: dict[str, Any] = {host: {"internal": True} for host in hosts}
    if len(hosts) > MAX_POOL_NETWORKS:
        for number, network in enumerate(networks.values()):
            third, fourth = divmod(number * _SUBNET_SIZE, 256)
            subnet = f"${{TIELINE_SUBNET_PREFIX:-10.213}}.{third}.{fourth}/29"
            network["ipam"] = {"config": [{"subnet": subnet}]}
    return networks
