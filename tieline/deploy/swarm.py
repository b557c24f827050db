"""A stack for `docker stack deploy`.

Regions travel as secrets, like the tokens: Swarm encrypts those, and hands one only to the node
that runs its service.
"""

import shlex
from collections.abc import Mapping
from typing import Any

from tieline.deploy.region_parts import region_parts, stored_name
from tieline.deploy.stack import (
    CHILDREN,
    COORDINATOR,
    DATA,
    OPERATOR_TOKEN_FILE,
    OWNER_TOKEN_FILE,
    PORT,
    REGION_FOLDER,
    SECRETS,
    USER_ID,
    Stack,
    docker_healthcheck,
    to_yaml,
)

MAX_SECRET_BYTES = 500_000
"""Swarm's own limit is 500 KiB."""

_OPERATOR = "tokens/operator.token"

_COMMENT = """
Every node needs the image. On a manager, give each service its node, and deploy:

{labels}
docker stack deploy -c stack.yaml tieline

Then solve, from this folder:

tieline {submit}

TIELINE_PORT moves the port, which is open on every address of the coordinator's node.
TIELINE_AGENT_MEMORY and TIELINE_COORDINATOR_MEMORY replace the memory limits.
"""


def token_files(stack: Stack) -> list[str]:
    """The tokens that the stack names, by their paths from its folder."""
    return [_OPERATOR, *(path for host in stack.agents for path in _tokens_of(host))]


def swarm_files(stack: Stack, tokens: Mapping[str, bytes]) -> dict[str, bytes]:
    """stack.yaml and the regions' parts, given the content of the `token_files`."""
    parts: dict[str, bytes] = {}
    secrets: dict[str, Any] = {}

    def secret(host: str, use: str, file: str, target: str) -> dict[str, Any]:
        name = stored_name(host, use, parts[file] if file in parts else tokens[file])
        secrets[name] = {"file": file}
        return {"source": name, "target": target, "uid": str(USER_ID), "mode": 0o400}

    def to_dial(service: str, folder: str) -> list[dict[str, Any]]:
        below = stack.below(service)
        return [secret(h, "token", _tokens_of(h)[0], f"{folder}/{h}/token") for h in below]

    services = {}
    held = [
        secret(COORDINATOR, "token", _OPERATOR, OPERATOR_TOKEN_FILE),
        *to_dial(COORDINATOR, SECRETS),
    ]
    for host, text in stack.region_texts.items():
        token, owner_token = _tokens_of(host)
        own = [
            secret(host, "token", token, f"{SECRETS}/token"),
            secret(host, "owner", owner_token, OWNER_TOKEN_FILE),
            *to_dial(host, CHILDREN),
        ]
        region = region_parts(text, MAX_SECRET_BYTES)
        for name, content in region.files.items():
            file = f"regions/{host}.{name}"
            parts[file] = content
            own.append(secret(host, name, file, f"{REGION_FOLDER}/{name}"))
        memory = f"${{TIELINE_AGENT_MEMORY:-{stack.memory_gib(host)}g}}"
        services[host] = _service(stack, host, memory) | {
            "command": stack.agent_command(host, OWNER_TOKEN_FILE, region.region_file),
            "environment": {"TIELINE_OWNER_TOKEN_FILE": OWNER_TOKEN_FILE},  # for `tieline owner`
            "networks": [host, *stack.below(host)],
            "secrets": own,
        }
        if region.entrypoint:
            services[host]["entrypoint"] = [word.replace("$", "$$") for word in region.entrypoint]

    memory = f"${{TIELINE_COORDINATOR_MEMORY:-{stack.memory_gib(*stack.agents)}g}}"
    services["coordinator"] = _service(stack, "coordinator", memory) | {
        "command": [*stack.coordinator_command(), f"--token-file={OPERATOR_TOKEN_FILE}"],
        "networks": ["operators", *stack.below(COORDINATOR)],
        # The routing mesh would need a virtual address, and would hide who calls.
        "ports": [{"target": PORT, "published": f"${{TIELINE_PORT:-{PORT}}}", "mode": "host"}],
        "secrets": held,
    }
    # The services talk plain HTTP, which here passes between machines.
    private = {"internal": True, "driver_opts": {"encrypted": ""}}
    document = {
        "version": "3.8",
        "services": services,
        "networks": {"operators": {}} | dict.fromkeys(stack.agents, private),
        "volumes": {f"{name}_data": {} for name in services},
        "secrets": secrets,
    }
    submit = [*stack.submit_command(f"http://NODE:{PORT}"), f"--token-file={_OPERATOR}"]
    labels = [f"docker node update --label-add {_label(name)}=true NODE" for name in services]
    comment = _COMMENT.format(labels="\n".join(labels), submit=shlex.join(submit))
    return parts | {"stack.yaml": to_yaml(comment, document).encode()}


def _service(stack: Stack, name: str, memory: str) -> dict[str, Any]:
    return {
        "image": stack.image,
        "read_only": True,
        "cap_drop": ["ALL"],
        "volumes": [f"{name}_data:{DATA}", {"type": "tmpfs", "target": "/tmp"}],
        "healthcheck": docker_healthcheck(),
        "deploy": {
            "endpoint_mode": "dnsrr",  # one task has no use for a load balancer
            "placement": {"constraints": [f"node.labels.{_label(name)} == true"]},
            "resources": {"limits": {"memory": memory}},
            "restart_policy": {"condition": "any", "delay": "1s"},
            "update_config": {"order": "stop-first"},  # one process at a time owns the database
        },
    }


def _label(service: str) -> str:
    """A label of its own for each service, so that one node can take several."""
    return f"tieline.{service}"


def _tokens_of(host: str) -> tuple[str, str]:
    return f"tokens/{host}.token", f"tokens/{host}.owner.token"
