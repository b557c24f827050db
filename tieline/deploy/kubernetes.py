"""Kubernetes manifests for a stack: a file per service, so that each operator can take its own."""

from pathlib import PurePosixPath
from typing import Any

from tieline.deploy.stack import (
    DATA,
    PORT,
    REGION_FILE,
    SECRETS,
    USER_ID,
    Stack,
    memory_gib,
    to_yaml,
)
from tieline_shared.errors import InputError
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import region_text

MAX_CONFIG_MAP_BYTES = 2**20
"""Kubernetes' own limit."""

Manifest = dict[str, Any]

_COMMENT = """
No secret is in this file. Create them first:

{commands}
"""
_CREATE = 'kubectl create secret generic {} --from-literal=token="$(openssl rand -hex 32)"'


def manifest_files(stack: Stack) -> dict[str, str]:
    """The text of each file, by its name."""
    files = {f"{host}.yaml": _agent(stack, host, region) for host, region in stack.agents.items()}
    return files | {"coordinator.yaml": _coordinator(stack)}


def _agent(stack: Stack, host: str, region: Region) -> str:
    text, path = region_text(region), PurePosixPath(REGION_FILE)
    if len(text.encode()) > MAX_CONFIG_MAP_BYTES:
        raise InputError(
            f"Region {region.name} does not fit the 1 MiB of a Kubernetes ConfigMap. "
            "Cut the grid into more regions, or mount the region file from a volume of your own."
        )
    secrets = {SECRETS: f"{host}.token", "/owner": f"{host}.owner"}
    mounts = _secret_mounts(secrets) | {str(path.parent): {"configMap": {"name": host}}}
    only_the_coordinator = {
        "podSelector": {"matchLabels": _labels(host)},
        "policyTypes": ["Ingress", "Egress"],
        "ingress": [
            {
                "from": [{"podSelector": {"matchLabels": _labels("coordinator")}}],
                "ports": [{"port": PORT}],
            }
        ],
    }
    return to_yaml(
        _comment(*secrets.values()),
        *_service(stack, host, stack.agent_command("/owner/token"), mounts, memory_gib(region)),
        _object("networking.k8s.io/v1", "NetworkPolicy", host, spec=only_the_coordinator),
        _object("v1", "ConfigMap", host, data={path.name: text}),
    )


def _coordinator(stack: Stack) -> str:
    secrets = {f"{SECRETS}/{host}": f"{host}.token" for host in stack.agents}
    mounts = _secret_mounts(secrets | {"/operator": "coordinator.token"})
    command = [*stack.coordinator_command(), "--token-file=/operator/token"]
    service = _service(stack, "coordinator", command, mounts, memory_gib(*stack.agents.values()))
    return to_yaml(_comment("coordinator.token"), *service)


def _service(
    stack: Stack, name: str, command: list[str], mounts: dict[str, Manifest], limit_gib: int
) -> list[Manifest]:
    """One pod with a volume that outlives it, and its address. `mounts` maps paths to volumes."""
    mounts = mounts | {
        DATA: {"persistentVolumeClaim": {"claimName": name}},
        "/tmp": {"emptyDir": {}},
    }
    names = [path.strip("/").replace("/", "-") for path in mounts]
    probe = {"httpGet": {"path": "/healthz", "port": PORT}, "timeoutSeconds": 10}
    container = {
        "name": "tieline",
        "image": stack.image,
        "args": command,
        "ports": [{"containerPort": PORT}],
        "startupProbe": probe | {"periodSeconds": 2, "failureThreshold": 60},
        "livenessProbe": probe,
        "resources": {
            "requests": {"cpu": "250m", "memory": "256Mi"},
            "limits": {"memory": f"{limit_gib}Gi"},
        },
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [{"name": n, "mountPath": p} for n, p in zip(names, mounts, strict=True)],
    }
    pod = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,  # a service named tieline would set TIELINE_PORT
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": USER_ID,
            "fsGroup": USER_ID,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": [{"name": n} | v for n, v in zip(names, mounts.values(), strict=True)],
    }
    deployment = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},  # one process at a time owns the database
        "selector": {"matchLabels": _labels(name)},
        "template": {"metadata": {"labels": _labels(name)}, "spec": pod},
    }
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "2Gi"}}}
    return [
        _object("apps/v1", "Deployment", name, spec=deployment),
        _object("v1", "Service", name, spec={"selector": _labels(name), "ports": [{"port": PORT}]}),
        _object("v1", "PersistentVolumeClaim", name, spec=claim),
    ]


def _object(version: str, kind: str, name: str, **body: Manifest) -> Manifest:
    metadata = {"name": name, "labels": _labels(name)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **body}


def _labels(name: str) -> dict[str, str]:
    return {"app.kubernetes.io/name": "tieline", "app.kubernetes.io/component": name}


def _secret_mounts(secrets: dict[str, str]) -> dict[str, Manifest]:
    return {path: {"secret": {"secretName": name}} for path, name in secrets.items()}


def _comment(*secrets: str) -> str:
    return _COMMENT.format(commands="\n".join(map(_CREATE.format, secrets)))
