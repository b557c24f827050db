"""The work that local services would each do at their start, done once before they are forked.

What both kinds need comes first. The coordinator and the agents then get ready side by side.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_LINE = {"r_pu": 0.01, "x_pu": 0.1, "rate_mva": 1, "min_angle_degree": -30, "max_angle_degree": 30}
_LIMITS = {"min_p_mw": 0, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 1}
_USUAL_REGION = {
    "format_version": 1,
    "name": "usual",
    "base_mva": 100,
    "buses": [{"id": n, "min_vm_pu": 0.9, "max_vm_pu": 1.1, "shunt_q_mvar": 1} for n in (1, 2)],
    "generators": [
        {"bus": 1, "cost_p": {"kind": "polynomial", "coefficients": [1, 1, 1]}} | _LIMITS
    ],
    "branches": [{"from_bus": 1, "to_bus": 2} | _LINE],
    "ties": [{"name": "tie", "side": "from", "bus": 2} | _LINE],
}
"""It has the formulas that nearly every region has."""


@contextmanager
def _for_good() -> Iterator[None]:
    gc.disable()  # importing makes many objects and no garbage
    yield
    gc.freeze()  # or each child's collector would copy the shared pages
    gc.enable()


@_for_good()
def preload_shared() -> None:
    """The numerical libraries, the server and the protocol."""
    # Libraries would import them for terminals and old models, and these services have neither.
    sys.modules.update(dict.fromkeys(("rich", "pydantic.v1")))  # type: ignore[arg-type]
    for name in ("linalg.elimination", "linalg.ipopt", "serving.service", "links.members"):
        import_module(f"tieline_shared.{name}")


@_for_good()
def preload_coordinator() -> None:
    """Its code, with FastAPI."""
    import_module("tieline_coordinator.api.service")
    _get_ready()


@_for_good()
def preload_agent() -> None:
    """Its code, and the derivatives of the usual formulas."""
    import_module("tieline_agent.api.service")
    from tieline_agent.model.network import Network
    from tieline_agent.model.opf import BlockKey, Model
    from tieline_shared.grid.region import Region
    from tieline_shared.wire.setup import Prepare

    Model({BlockKey(): Network(Region.model_validate(_USUAL_REGION), 100.0)}, Prepare())
    _get_ready()


def _get_ready() -> None:
    import casadi

    from tieline_shared.wire.condensed import BeginBarrier, Condense, Recover
    from tieline_shared.wire.lifecycle import Finish, Open
    from tieline_shared.wire.setup import Prepare, Start
    from tieline_shared.wire.sparse import Describe, LocalStep, Update

    casadi.has_nlpsol("ipopt")  # loads it
    methods = (Describe, LocalStep, Update, BeginBarrier, Condense, Recover)
    for operation in (Open, Prepare, Start, *methods, Finish):
        operation.model_rebuild()
        operation.reply.model_rebuild()
