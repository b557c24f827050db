"""From a caller's keywords to checked options."""

from collections.abc import Mapping

from pydantic import ValidationError

from tieline_shared.errors import InputError
from tieline_shared.options import RunOptions
from tieline_shared.refusals import validation_faults


def run_options(*, parameters: Mapping[str, object] | None, **fields: object) -> RunOptions:
    """The options that were given. Those that are None or empty stay unset."""
    fields["parameters"] = dict(parameters) if parameters else None
    try:
        return RunOptions.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        raise InputError("The options are not valid:", validation_faults(error)) from None
