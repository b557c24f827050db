"""The order of regions, which is that of their names everywhere."""

import re


def natural_order(name: str) -> list[str]:
    """A sort key that puts area-2 before area-10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name]
