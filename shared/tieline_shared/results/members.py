"""The models with which operators invite agents."""

from datetime import datetime

from pydantic import Field, field_validator

from tieline_shared.names import MAX_NAME_LENGTH, name_faults
from tieline_shared.schema import Input, Output

VALID_HOURS = 72.0
"""Long enough to cross a weekend."""
MAX_VALID_HOURS = 90 * 24


class InvitationRequest(Input):
    """Whom to invite."""

    name: str = Field(min_length=1, max_length=MAX_NAME_LENGTH, examples=["town"])
    """The `name` in the agent's region file."""
    valid_hours: float = Field(VALID_HOURS, gt=0, le=MAX_VALID_HOURS, examples=[24])
    """The code expires after this long."""
    pin: bool = True
    """Have the agent trust only the key of the certificate that this service has, if any."""

    @field_validator("name")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if faults := name_faults(name):
            raise ValueError(faults[0])
        if name in (".", ".."):
            raise ValueError("a URL cannot hold this name")
        return name


class Invitation(Output):
    """An invitation. Its code is shown this once."""

    name: str = Field(examples=["town"])
    code: str = Field(examples=["tl1_mfrggzdfmztwq2lknnwg23tpobyxe43u"])
    """For `tieline agent --invite`. It works once, and replaces an earlier code for the name."""
    expires_at: datetime
    pinned: bool
    """Whether the code pins the key of this service's certificate."""
    member: bool
    """Whether the region is a member already. Its credential works until the code is used."""
