"""The reasons for which a service turns a request down. None of them changes any state."""

from pydantic import ValidationError
from pydantic_core import from_json

from tieline_shared.errors import (
    Fault,
    InputError,
    NumericalError,
    ProtocolError,
    TielineError,
    UnreachableError,
)

MAX_FAULTS = 100
"""More than anyone reads, and keeps the answer to a huge wrong body small."""
_FAULTS_TEXT = 1000 * MAX_FAULTS
"""Characters of JSON that hold that many."""


class UnauthorizedError(InputError):
    """The bearer token is missing or wrong."""

    code = "unauthorized"


class ForbiddenError(InputError):
    """The service's settings rule the request out."""

    code = "forbidden"


class NotFoundError(InputError):
    """There is no such run, result or version."""

    code = "not_found"


class ConflictError(InputError):
    """The request does not fit the present state."""

    code = "conflict"


class StepOrderError(ConflictError):
    """A step came too early or too late."""

    code = "step_order"

    def __init__(self, message: str, expected_step: int) -> None:
        super().__init__(message)
        self.expected_step = expected_step


class StaleVersionError(InputError):
    """The data have changed since the version that the request builds on."""

    code = "stale_version"


class TooLargeError(InputError):
    """The body is over the limit."""

    code = "too_large"


class MediaTypeError(InputError):
    """The body is of a type that the service does not read."""

    code = "media_type"


class QueueFullError(TielineError):
    """Too many runs are waiting. The same request may succeed later."""

    code = "queue_full"


class RateLimitedError(TielineError):
    """The caller has guessed at secrets too often. The same request may succeed later."""

    code = "rate_limited"


class StorageFullError(TielineError):
    """The service cannot write to its disk. The same request succeeds once there is room."""

    code = "storage_full"


class BusyError(UnreachableError):
    """The service is full or stopping. The same request may succeed later."""

    code = "busy"


def validation_faults(error: ValidationError) -> list[Fault]:
    """Where and why validation failed, without the values, which may be huge or secret."""
    # `errors()` would build a dictionary for each of them, and there may be a million.
    text = error.json(include_url=False, include_input=False, include_context=False)
    return [
        Fault(
            item["msg"].removeprefix("Value error, "),
            field=".".join(map(str, item["loc"])) or None,
        )
        for item in from_json(text[:_FAULTS_TEXT], allow_partial=True)[:MAX_FAULTS]
        if "msg" in item
    ]


def attributed(error: TielineError, who: str) -> TielineError:
    """An agent's error as its run reports it: of a basic kind, and naming the agent."""
    if isinstance(error, InputError):
        return InputError(f"{who}: {error.message}", error.faults)
    if isinstance(error, NumericalError):  # its message goes on from "stopped because"
        named = who.lower() in str(error).lower()
        return NumericalError(str(error) if named else f"{error} ({who})")
    kinds = (ProtocolError, UnreachableError, TielineError)
    return next(kind for kind in kinds if isinstance(error, kind))(f"{who}: {error}")
