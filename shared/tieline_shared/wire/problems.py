"""Errors to RFC 9457 problems and back: the one place where they meet HTTP statuses."""

from collections.abc import Iterable
from dataclasses import replace
from http import HTTPStatus
from itertools import islice

from tieline_shared.errors import (
    Fault,
    InputError,
    NumericalError,
    ProtocolError,
    TielineError,
    refusals,
)
from tieline_shared.results.runs import Problem
from tieline_shared.wire.limits import harmless

MEDIA_TYPE = "application/problem+json"

STATUSES: dict[type[TielineError], int] = {
    ProtocolError: 400,
    refusals.UnauthorizedError: 401,
    refusals.ForbiddenError: 403,
    refusals.NotFoundError: 404,
    refusals.ConflictError: 409,
    refusals.StepOrderError: 409,
    refusals.StaleVersionError: 412,
    refusals.TooLargeError: 413,
    refusals.MediaTypeError: 415,
    InputError: 422,
    NumericalError: 422,
    refusals.QueueFullError: 429,
    refusals.RateLimitedError: 429,
    TielineError: 500,
    refusals.BusyError: 503,
    refusals.StorageFullError: 507,
}
_KINDS = {kind.code: kind for kind in STATUSES}


def problem(status: int, code: str, detail: str, faults: Iterable[Fault] = ()) -> Problem:
    """A problem whose title is that of its status. Its texts may quote a request."""
    return Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=harmless(detail),
        faults=[
            replace(
                fault, message=harmless(fault.message), field=fault.field and harmless(fault.field)
            )
            for fault in islice(faults, refusals.MAX_FAULTS)
        ],
    )


def to_problem(error: TielineError) -> Problem:
    """How a service reports an error."""
    status = next(STATUSES[kind] for kind in type(error).__mro__ if kind in STATUSES)
    if not isinstance(error, InputError):
        return problem(status, error.code, str(error))
    report = problem(status, error.code, error.message, error.faults)
    if isinstance(error, refusals.StepOrderError):
        report.expected_step = error.expected_step
    return report


def to_error(report: Problem) -> TielineError:
    """The error that a service reported."""
    kind = _KINDS.get(report.code, InputError if report.status < 500 else TielineError)
    if issubclass(kind, refusals.StepOrderError):
        return kind(report.detail, max(report.expected_step or 0, 0))
    if issubclass(kind, InputError):
        return kind(report.detail, report.faults)
    return kind(report.detail)
