"""Base classes for the models that users write and read."""

from typing import Any, get_origin

from pydantic import BaseModel, ConfigDict, FailFast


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

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        # Nobody mends these by hand, and the faults of a long list could fill the memory.
        for field in cls.model_fields.values():
            if get_origin(field.annotation) in (list, tuple):
                field.metadata.append(FailFast())
