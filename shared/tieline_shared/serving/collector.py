"""How often Python looks for cycles, in the processes that are Tieline's own."""

import gc

YOUNG_OBJECTS = 100_000
"""Between collections. Imports and results make many objects, and few cycles."""
YOUNG_OBJECTS_OF_ONE_RUN = 2_000_000


def collect_seldom() -> None:
    """For the whole process."""
    gc.set_threshold(max(YOUNG_OBJECTS, gc.get_threshold()[0]))


def collect_hardly() -> None:
    """For a process that ends with its run."""
    gc.set_threshold(YOUNG_OBJECTS_OF_ONE_RUN)
