"""Base classes for the models that users write and read."""

from pydantic import BaseModel, ConfigDict


class Input(BaseModel):
    """Something a user writes: an unknown field is a typing error, not something to skip."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class Output(BaseModel):
    """Something Tieline writes: readers skip the fields that later releases add."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True)
