"""pypowsybl itself, which is an optional dependency, large, and not safe to fork after use."""

import logging
import platform
import sys
from functools import cache
from typing import Any

from tieline_shared.errors import InputError


@cache
def pypowsybl() -> Any:
    """The library, without its warnings, which the notes replace. Says how to get it."""
    logger = logging.getLogger("powsybl")
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.CRITICAL)
    try:
        import pypowsybl
    except ImportError:
        no_wheel = sys.platform == "linux" and platform.machine() != "x86_64"
        raise InputError(
            "CGMES, UCTE, RAW and XIIDM files need an extra: pip install 'tieline[powsybl]'"
            + no_wheel * ". It has no wheel for this machine, so run `tieline extract` on another"
        ) from None
    return pypowsybl
