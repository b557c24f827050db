"""What a peer's JSON may hold. Parsed and validated, two bytes of it can take a kilobyte."""

import re
from dataclasses import dataclass

from tieline_shared.errors.refusals import TooLargeError

MAX_KEYS = 1000
"""Of one object in a message."""
MAX_TEXT = 2000
"""Characters of one string in a message or a problem."""

_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
"""What steers a terminal or the direction of text, or is not Unicode. Tab and newline do not."""


@dataclass(frozen=True)
class JsonLimits:
    """Counted in the bytes, before parsing. Brackets and commas within strings count too."""

    size: int
    containers: int
    values: int

    def check(self, text: bytes) -> None:
        """Raises `TooLargeError`."""
        for what, limit, count in (
            ("bytes", self.size, len(text)),
            ("objects and lists", self.containers, text.count(b"{") + text.count(b"[")),
            ("values", self.values, text.count(b",") + 1),
        ):
            if count > limit:
                raise TooLargeError(f"The JSON is over the limit of {limit:,} {what}.")


MESSAGES = JsonLimits(80 * 2**20, 270_000, 3_600_000)
"""Between the services. The result of case78484_epigrids has 212,000 objects."""
USER_BODIES = JsonLimits(16 * 2**20, 150_000, 500_000)
"""Lower, since all their faults are gathered. Enough for any one table of that case."""


def harmless(text: str, most: int = MAX_TEXT) -> str:
    """A peer's text, fit to be stored and shown."""
    if len(text) > most:
        text = text[: most - 1] + "…"
    return text if text.isprintable() else _STEERING.sub("\ufffd", text)
