"""pandapower itself, which is an optional dependency and slow to start."""

import copy
import functools
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tieline_shared.errors import InputError


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Without its warnings, which the notes replace. If it is missing, says how to get it."""
    try:
        import pandapower  # noqa: F401
    except ImportError:
        raise InputError(
            "pandapower networks need an extra: pip install 'tieline[pandapower]'"
        ) from None
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def empty_network() -> Any:
    """A new network. Copying one is several times faster than making it."""
    return copied(_template())


def copied(net: Any) -> Any:
    """Table by table: pandapower's own copy also follows objects in cells, and is much slower."""
    twin = copy.copy(net)
    dict.update(twin, {name: copy.deepcopy(part) for name, part in net.items()})
    return twin


@functools.cache
def _template() -> Any:
    from pandapower import create_empty_network

    return copied(create_empty_network())  # the first copy of a table is the slow one
