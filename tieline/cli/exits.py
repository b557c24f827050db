"""Exit codes, and which error or result gets which."""

from enum import IntEnum
from typing import TYPE_CHECKING

from tieline_shared.errors import InputError, NumericalError, RunCancelledError, TielineError

if TYPE_CHECKING:
    from tieline_shared.results import Result


class ExitCode(IntEnum):
    """What scripts can rely on."""

    OK = 0
    INTERNAL = 1
    BAD_INPUT = 2
    NO_OPTIMUM = 3
    UNREACHABLE = 4
    INTERRUPTED = 130


_FAILURES = {
    "bad_input": ExitCode.BAD_INPUT,
    "unreachable": ExitCode.UNREACHABLE,
    "protocol": ExitCode.UNREACHABLE,
}


def exit_code(outcome: "TielineError | Result") -> ExitCode:
    """The code for an error, or for a run that ended. The same cause gets the same code."""
    if isinstance(outcome, InputError):
        return ExitCode.BAD_INPUT
    if isinstance(outcome, NumericalError | RunCancelledError):
        return ExitCode.NO_OPTIMUM
    if isinstance(outcome, TielineError):
        return ExitCode.UNREACHABLE  # the rest are a service's: silent, full or broken
    if outcome.succeeded:
        return ExitCode.OK
    return _FAILURES.get(outcome.error or "", ExitCode.NO_OPTIMUM)
