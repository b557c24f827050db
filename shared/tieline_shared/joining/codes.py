"""Invitation codes and credentials.

Both are random and long, so a plain hash keeps them safe in a database.
"""

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass
from typing import Self

from tieline_shared.errors import InputError

DIGEST = "^[0-9a-f]{64}$"
PIN = "^[a-z2-7]{52}$"

_SECRET_BYTES = 20
_CODE = re.compile(r"tl1_([a-z2-7]{32})(?:_([a-z2-7]{52}))?")


@dataclass(frozen=True, repr=False)
class Code:
    """One word that a double click selects, and that no shell or chat program alters."""

    secret: str
    pin: str | None = None
    """Names the key that the coordinator's certificate must have."""

    def __str__(self) -> str:
        return "_".join(filter(None, ("tl1", self.secret, self.pin)))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Whatever its case, and even if a mail has broken it into lines."""
        if not (parts := _CODE.fullmatch("".join(text.split()).lower())):
            raise InputError(
                "The invitation code is wrong or incomplete. Copy all of the word that "
                "`tieline invite` printed; it begins with tl1_."
            )
        return cls(parts[1], parts[2])


def new_secret() -> str:
    """160 random bits."""
    return base32(secrets.token_bytes(_SECRET_BYTES))


def digest(secret: str) -> str:
    """All that a coordinator keeps of a secret."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def base32(data: bytes) -> str:
    """In lower case, without padding."""
    return base64.b32encode(data).decode().rstrip("=").lower()
