"""One step for all regions that an agent speaks for, in the order in which it described them."""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    FailFast,
    Field,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from tieline_shared.errors import ProtocolError
from tieline_shared.results import Communication
from tieline_shared.wire.lifecycle import MAX_REGIONS, Finished
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.steps import STEPS

KINDS = {kind.operation: kind for kind in STEPS}


def _known(operation: str) -> str:
    if operation not in KINDS:
        raise ValueError("is no step that can be relayed")
    return operation


_Operation = Annotated[str, AfterValidator(_known), Field(json_schema_extra={"enum": [*KINDS]})]


@cache
def _list_of(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[list[kind], FailFast()])


class Relayed(Reply):
    """The replies of all regions that the agent speaks for."""

    of: _Operation
    replies: list[SerializeAsAny[Reply]] = Field(max_length=MAX_REGIONS)
    """Each as that step's route has it."""
    below: Communication
    """The traffic that this step has caused below the agent."""

    @field_validator("replies", mode="before")
    @classmethod
    def _typed(cls, replies: object, info: ValidationInfo) -> object:
        kind = KINDS.get(info.data.get("of", ""))
        return _list_of(kind.reply).validate_python(replies) if kind else []


class Relay(Request, Asks[Relayed]):
    """A step for an agent that has `others`. Where it can, it condenses them to what is left."""

    operation = "relay"
    reply = Relayed

    of: _Operation
    requests: list[SerializeAsAny[Request]] = Field(min_length=1, max_length=MAX_REGIONS)
    """One for each region, or one for all, as that step's route takes them."""

    @field_validator("requests", mode="before")
    @classmethod
    def _typed(cls, requests: object, info: ValidationInfo) -> object:
        kind = KINDS.get(info.data.get("of", ""))
        return _list_of(kind).validate_python(requests) if kind else []


def bundled(requests: Sequence[Request], step: int) -> Request:
    """What to send to the agent that speaks for these requests' regions."""
    first = requests[0]
    if len(requests) == 1:
        return first.model_copy(update={"step": step})
    distinct = list(requests) if any(each is not first for each in requests) else [first]
    return Relay(step=step, of=first.operation, requests=distinct)


def unbundled(request: Request, reply: Reply, names: Sequence[str]) -> list[Reply]:
    """The reply of each of these regions."""
    replies = [reply]
    if isinstance(request, Relay):
        assert isinstance(reply, Relayed)
        if (reply.of, len(reply.replies)) != (request.of, len(names)):
            raise ProtocolError(f"Region {names[0]} relayed the replies to another step.")
        replies = reply.replies
    for name, own in zip(names, replies, strict=True):
        if isinstance(own, Finished) and own.result.summary.name != name:
            raise ProtocolError(f"Region {name} sent the result of another region.")
    return replies
