"""One BLAS thread for a solve in the caller's process, as the services have.

NumPy, SciPy and CasADi each bring a pool of threads that spin while another works. With them, a
solve takes several times as long, and its last digits depend on the number of cores.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import casadi
from threadpoolctl import OpenBLASController, register, threadpool_limits

_lock, _limit, _solves = threading.Lock(), ExitStack(), 0


class _CasadisOpenBlas(OpenBLASController):  # type: ignore[misc]
    """threadpoolctl knows a library by the name of its file, and CasADi renames its copy."""

    filename_prefixes = ("libcasadi-tp-openblas",)


register(_CasadisOpenBlas)
casadi.has_nlpsol("ipopt")  # loads that copy, which would else arrive after the limit was set


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of concurrent solves lifts it."""
    global _solves
    with _in_control():
        if not _solves:
            _limit.callback(threadpool_limits(1, "blas").restore_original_limits)
        _solves += 1
    try:
        yield
    finally:
        with _in_control():
            _solves -= 1
            if not _solves:
                _limit.close()


@contextmanager
def _in_control() -> Iterator[None]:
    """threadpoolctl ignores all threads but the first that sets a limit, until that lets go."""
    with _lock:
        OpenBLASController.clear_controlling_thread(force=True)
        try:
            yield
        finally:
            OpenBLASController.clear_controlling_thread()
