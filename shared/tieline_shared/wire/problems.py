"""Errors to RFC 9457 problems and back: the one place where they meet HTTP statuses."""

from collections.abc import Iterable
from dataclasses import replace
from http import HTTPStatus

from tieline_shared.errors import (
    Fault,
    InputError,
    NumericalError,
    ProtocolError,
    TielineError,
    refusals,
)
from tieline_shared.results.runs import Problem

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
    TielineError: 500,
    refusals.BusyError: 503,
}
_KINDS = {kind.code: kind for kind in STATUSES}
_MAX_TEXT = 2000


def _text(text: str) -> str:
    """Messages may quote a request, which can be long and need not be valid Unicode."""
    return text[:_MAX_TEXT].encode(errors="replace").decode()


def problem(status: int, code: str, detail: str, faults: Iterable[Fault] = ()) -> Problem:
    """A problem whose title is that of its status."""
    return Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_text(detail),
        faults=[
            replace(fault, message=_text(fault.message), field=fault.field and _text(fault.field))
            for fault in faults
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
