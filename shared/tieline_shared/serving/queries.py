"""The query of a route that is served without FastAPI's help."""

from typing import TypeVar

from pydantic import BaseModel, ValidationError
from starlette.datastructures import QueryParams

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults

M = TypeVar("M", bound=BaseModel)


def parse_query(model: type[M], query: bytes) -> M:
    """Raises `InputError`."""
    try:
        return model.model_validate(dict(QueryParams(query)))
    except ValidationError as error:
        raise InputError("The query is not valid.", validation_faults(error)) from None
