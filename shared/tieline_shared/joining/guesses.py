"""Slows down whoever guesses at codes and credentials."""

import ipaddress
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tieline_shared.errors.refusals import RateLimitedError

FREE_GUESSES = 10
SECONDS_PER_GUESS = 5.0
MAX_CALLERS = 10_000


class Guesses:
    """A leaky bucket for each address, so that a stranger cannot lock others out."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._forgiven_at: dict[str, float] = {}
        """The callers are in the order of their last guesses."""
        self._lock = threading.Lock()

    def spend(self, address: str) -> None:
        """Count a guess, or raise `RateLimitedError` if there have been too many."""
        caller, now = _caller(address), self._clock()
        with self._lock:
            debt = max(self._forgiven_at.get(caller, now) - now, 0) + SECONDS_PER_GUESS
            if debt > FREE_GUESSES * SECONDS_PER_GUESS:
                raise RateLimitedError(
                    "Too many wrong codes or credentials came from this address. Try again later."
                )
            self._forgiven_at.pop(caller, None)
            self._forgiven_at[caller] = now + debt
            if len(self._forgiven_at) > MAX_CALLERS:
                del self._forgiven_at[next(iter(self._forgiven_at))]

    def refund(self, address: str) -> None:
        """The last guess was none: it named something that was issued."""
        with self._lock, suppress(KeyError):
            self._forgiven_at[_caller(address)] -= SECONDS_PER_GUESS


def _caller(address: str) -> str:
    """One machine may have a whole /64 of IPv6."""
    with suppress(ValueError):
        six = ipaddress.IPv6Address(address)
        return str(six.ipv4_mapped or ipaddress.IPv6Network((int(six), 64), strict=False))
    return address
