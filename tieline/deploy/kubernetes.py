"""Kubernetes manifests for a stack: a file per service, so that each operator can take its own."""

import base64
import json
from posixpath import dirname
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
    to_yaml,
)

MAX_CONFIG_MAP_BYTES = 1_000_000
"""Kubernetes' own limit is 1 MiB."""

Manifest = dict[str, Any]

_COMMENT = """
No secret is in this file. Create them first:

{commands}
"""
_CREATE = 'kubectl create secret generic {} --from-literal=token="$(openssl rand -hex 32)"'


def manifest_files(stack: Stack) -> dict[str, str]:
    """The text of each file, by its name."""
    files = {f"{host}.yaml": _agent(stack, host) for host in stack.agents}
    return files | {"coordinator.yaml": _coordinator(stack)}


def _agent(stack: Stack, host: str) -> str:
    region = region_parts(stack.region_texts[host], MAX_CONFIG_MAP_BYTES)
    maps = [
        _config_map(host, name, content, binary=bool(region.entrypoint))
        for name, content in region.files.items()
    ]
    sources = [{"configMap": {"name": each["metadata"]["name"]}} for each in maps]
    secrets = {f"{SECRETS}/token": f"{host}.token", OWNER_TOKEN_FILE: f"{host}.owner"}
    children = stack.below(host)
    theirs = {f"{CHILDREN}/{child}/token": f"{child}.token" for child in children}
    mounts = _secret_mounts(secrets | theirs) | {REGION_FOLDER: {"projected": {"sources": sources}}}
    start: Manifest = {"command": region.entrypoint} if region.entrypoint else {}
    start["args"] = stack.agent_command(host, OWNER_TOKEN_FILE, region.region_file)
    # For `tieline owner` in the pod.
    start["env"] = [{"name": "TIELINE_OWNER_TOKEN_FILE", "value": OWNER_TOKEN_FILE}]
    neighbours: Manifest = {
        "podSelector": {"matchLabels": _labels(host)},
        "policyTypes": ["Ingress", "Egress"],
        "ingress": [{"from": _pods(stack.above(host)), "ports": [{"port": PORT}]}],
    }
    if children:
        names = [{"port": 53, "protocol": protocol} for protocol in ("UDP", "TCP")]
        neighbours["egress"] = [
            {"to": _pods(*children), "ports": [{"port": PORT}]},
            {"to": [{"namespaceSelector": {}}], "ports": names},
        ]
    objects = [
        *_service(stack, host, start, mounts, stack.memory_gib(host)),
        _object("networking.k8s.io/v1", "NetworkPolicy", host, spec=neighbours),
    ]
    comment = _comment(*secrets.values())
    if not region.entrypoint:
        return to_yaml(comment, *objects, *maps)
    # JSON is YAML too, and PyYAML would take a second for each part.
    return to_yaml(comment, *objects) + "".join(f"---\n{json.dumps(each)}\n" for each in maps)


def _pods(*services: str) -> list[Manifest]:
    return [{"podSelector": {"matchLabels": _labels(name)}} for name in services]


def _config_map(host: str, name: str, content: bytes, *, binary: bool) -> Manifest:
    text = (base64.b64encode(content) if binary else content).decode()
    made = _object("v1", "ConfigMap", host)
    made["metadata"]["name"] = stored_name(host, name, content)
    return made | {"immutable": True, "binaryData" if binary else "data": {name: text}}


def _coordinator(stack: Stack) -> str:
    secrets = {f"{SECRETS}/{host}/token": f"{host}.token" for host in stack.below(COORDINATOR)}
    mounts = _secret_mounts(secrets | {OPERATOR_TOKEN_FILE: "coordinator.token"})
    start = {"args": [*stack.coordinator_command(), f"--token-file={OPERATOR_TOKEN_FILE}"]}
    service = _service(stack, "coordinator", start, mounts, stack.memory_gib(*stack.agents))
    return to_yaml(_comment("coordinator.token"), *service)


def _service(
    stack: Stack, name: str, start: Manifest, mounts: dict[str, Manifest], limit_gib: int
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
        **start,
        "ports": [{"containerPort": PORT}],
        "startupProbe": probe | {"periodSeconds": 2, "failureThreshold": 150},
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
    room = {"storage": f"{2 * limit_gib}Gi"}  # results grow as the work does
    claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": room}}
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
    """From each token's path. A Secret is a folder, and its one key is `token`."""
    return {dirname(path): {"secret": {"secretName": name}} for path, name in secrets.items()}


def _comment(*secrets: str) -> str:
    return _COMMENT.format(commands="\n".join(map(_CREATE.format, secrets)))
