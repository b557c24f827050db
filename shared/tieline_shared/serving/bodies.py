"""Routes whose bodies cannot fill the memory."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import MAX_FAULTS, validation_faults
from tieline_shared.wire.limits import USER_BODIES


class BoundedRoute(APIRoute):
    """Refuses a body with too many items or faults, all of which FastAPI would build."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def bounded(request: Request) -> Response:
            model: Any = self.body_field and self.body_field.field_info.annotation
            if model:
                USER_BODIES.check(await request.body())
                with suppress(ValueError, RecursionError):  # FastAPI says what is not JSON
                    _refuse_many_faults(model, await request.json())
            return await handle(request)

        return bounded


def _refuse_many_faults(model: type[BaseModel], fields: object) -> None:
    try:
        model.model_validate(fields)
    except ValidationError as error:
        if (count := error.error_count()) <= MAX_FAULTS:
            return
        faults = validation_faults(error)
    else:
        return
    # Outside the handler, so that this error does not keep all the others alive.
    raise InputError(f"The request has {count:,} faults, of which these are the first.", faults)
