"""The names of regions, whose order is that of the regions everywhere."""

import re

MAX_NAME_LENGTH = 100


def natural_order(name: str) -> list[str]:
    """A sort key that puts area-2 before area-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name]


def name_faults(name: str) -> list[str]:
    """Why a region, a tie or an item cannot have this name or id."""
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        return [f"a name has 1 to {MAX_NAME_LENGTH} characters"]
    joiners_aside = name.replace("\u200c", "").replace("\u200d", "")  # some scripts need them
    if not joiners_aside.isprintable() or name != name.strip():
        return [f"the name {name!r} has control characters or outer spaces, or is not in UTF-8"]
    return []
