"""What passes between an agent that dials in and the service that it has joined.

The requests are those that a dialled agent gets. Each comes as the answer to a poll, with its
method and target in headers, and its reply is the body of the next poll.
"""

from pydantic import Field

from tieline_shared.joining.codes import DIGEST
from tieline_shared.names import MAX_NAME_LENGTH
from tieline_shared.schema import Input, Output
from tieline_shared.serving.guard import Access

JOIN_PATH = "/v1/agent/join"
POLL_PATH = "/v1/agent/poll"
ROTATE_PATH = "/v1/credential"
"""The one request that only an agent that dials in gets."""

AGENT_RULES = (Access(POLL_PATH, "member", self_guarded=True), Access(JOIN_PATH, "invited agent"))
"""They go before the rules of the service's other routes."""

REQUEST_ID = b"tieline-request"
"""On a request, and again on its reply."""
METHOD = b"tieline-method"
TARGET = b"tieline-target"
STATUS = b"tieline-status"

POLL_SECONDS = 25.0
"""Below the 30 s after which many proxies cut a quiet connection."""
MAX_POLL_SECONDS = 60.0
MAX_LANES = 32
"""Polls and requests in hand, of one agent at one time."""


class NewCredential(Output):
    """An agent makes its own credential, so a lost answer loses nothing."""

    credential_sha256: str = Field(pattern=DIGEST, examples=["9f86d081" * 8])
    """The credential itself goes only with polls."""


class Join(Input):
    """Trades an invitation. The same request again succeeds again."""

    name: str = Field(max_length=MAX_NAME_LENGTH, examples=["town"])
    """The agent's region, which must be the one invited."""
    secret: str = Field(max_length=200, examples=["mfrggzdfmztwq2lknnwg23tpobyxe43u"])
    """The middle of the code."""
    credential_sha256: str = Field(pattern=DIGEST, examples=["9f86d081" * 8])
    """The hash of the credential that the agent has made and stored."""


class PollQuery(Input):
    """The query of a poll."""

    process: str = Field(
        pattern="^[0-9a-z]{1,32}$",
        examples=["5d1c0e7a"],
        description="New at each start of the agent. One process at a time serves a region.",
    )
    lane: int = Field(
        0,
        ge=0,
        le=2**53,
        description="A lane polls again only when it is done with its request, so a lost one "
        "shows at once.",
    )
    wait: float = Field(
        0,
        ge=0,
        le=MAX_POLL_SECONDS,
        description="Answer 204 if there is no request after so many seconds.",
    )
    max_bytes: int | None = Field(
        None, ge=0, le=2**53, description="The largest body that the agent takes."
    )
