"""How often Python looks for cycles, in the processes that are Tieline's own."""

import gc

YOUNG_OBJECTS = 100_000
"""Between collections. Imports and results make many objects, and few cycles."""


def collect_seldom() -> None:
    """For the whole process."""
    gc.set_threshold(YOUNG_OBJECTS)
