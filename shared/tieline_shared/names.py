"""The names of regions, whose order is that of the regions everywhere."""

import re

MAX_NAME_LENGTH = 100


def natural_order(name: str) -> list[str]:
    """A sort key that puts area-2 before area-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name]
