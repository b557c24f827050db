"""Distributed AC optimal power flow.

`solve`, `assess` and `flow` run a case on this machine; `Client` drives a coordinator elsewhere.
`OwnerClient` talks to one's own agent.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tieline_shared import __version__

if TYPE_CHECKING:
    from tieline.client import Client
    from tieline.client.owner import OwnerClient
    from tieline.solving import assess, flow, solve
    from tieline_shared.errors import InputError, ProtocolError, TielineError, UnreachableError
    from tieline_shared.results import Iteration, Result
    from tieline_shared.results.runs import Notice, Run

__all__ = [
    "Client",
    "InputError",
    "Iteration",
    "Notice",
    "OwnerClient",
    "ProtocolError",
    "Result",
    "Run",
    "TielineError",
    "UnreachableError",
    "__version__",
    "assess",
    "flow",
    "solve",
]

# Loaded on first use: the CLI has to pin BLAS's threads before anything imports NumPy.
_HOMES = {
    "Client": "tieline.client",
    "InputError": "tieline_shared.errors",
    "Iteration": "tieline_shared.results",
    "Notice": "tieline_shared.results.runs",
    "OwnerClient": "tieline.client.owner",
    "ProtocolError": "tieline_shared.errors",
    "Result": "tieline_shared.results",
    "Run": "tieline_shared.results.runs",
    "TielineError": "tieline_shared.errors",
    "UnreachableError": "tieline_shared.errors",
    "assess": "tieline.solving",
    "flow": "tieline.solving",
    "solve": "tieline.solving",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or type checkers would accept every misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'tieline' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)
