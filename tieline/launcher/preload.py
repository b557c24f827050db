"""The work that every local service would do at its start, done once before they are forked."""

import gc
import sys
from contextlib import suppress
from importlib import import_module


def preload() -> None:
    """Import both services and build their models, into memory that the children share."""
    gc.disable()  # importing makes many objects and no garbage
    # httpx and structlog would import it for terminals, and these services have none.
    sys.modules["rich"] = None  # type: ignore[assignment]
    import_module("tieline_agent.api.service")
    import_module("tieline_coordinator.api.service")
    with suppress(ImportError):
        import_module("pydantic.v1")  # FastAPI looks into it for the first route
    _build_models()
    gc.freeze()  # or each child's collector would copy the shared pages
    gc.enable()


def _build_models() -> None:
    from tieline_shared.grid.region import Region
    from tieline_shared.wire.operations import OPERATIONS

    Region.model_rebuild()
    for operation in OPERATIONS:
        operation.model_rebuild()
        operation.reply.model_rebuild()
