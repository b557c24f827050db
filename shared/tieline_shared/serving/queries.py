"""Query parameters that both services take."""

from typing import Annotated, TypeVar

from fastapi import Query
from pydantic import BaseModel, ValidationError
from starlette.datastructures import QueryParams

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults

M = TypeVar("M", bound=BaseModel)

PeriodQuery = Annotated[
    int | None,
    Query(description="Only the rows of this period, counted from 1. Totals stay the whole run's."),
]


def parse_query(model: type[M], query: bytes) -> M:
    """For a route that is served without FastAPI's help."""
    try:
        return model.model_validate(dict(QueryParams(query)))
    except ValidationError as error:
        raise InputError("The query is not valid.", validation_faults(error)) from None
