"""One BLAS thread for a solve in the caller's process, as the services have.

NumPy and SciPy each bring a pool of threads that spin while the other works. With them, a solve
takes several times as long, and its last digits depend on the number of cores.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock, _limit, _solves = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of concurrent solves lifts it."""
    global _solves
    with _lock:
        if not _solves:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _solves += 1
    try:
        yield
    finally:
        with _lock:
            _solves -= 1
            if not _solves:
                _limit.close()
