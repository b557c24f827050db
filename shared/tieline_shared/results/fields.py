"""The types of fields that many tables have."""

from functools import partial
from operator import is_
from typing import Annotated, Literal

from pydantic import Field

Status = Literal["optimal", "solved", "infeasible", "not_converged", "failed", "cancelled"]
TieKind = Literal["ac", "dc"]
EquipmentId = Annotated[
    str | None,
    Field(
        description="The source's own id, or one made from the row. Older results have none.",
        examples=["line:7"],
    ),
]
IS_NONE = partial(is_, None)  # called for every row, so no Python function
PeriodNumber = Annotated[
    int | None,
    Field(
        ge=1,
        description="Counts from 1. Left out where the run has no profiles.",
        exclude_if=IS_NONE,
    ),
]
IfAny = Annotated[float | None, Field(exclude_if=IS_NONE)]
"""A figure that is left out where it does not apply."""
OutageLabel = Annotated[
    str | None,
    Field(description="The outage after which it applies, if any.", exclude_if=IS_NONE),
]
Parent = Annotated[
    str | None,
    Field(description="The agent whose child its agent is, if any.", exclude_if=IS_NONE),
]
HostName = Annotated[
    str | None,
    Field(description="The agent that hosts it, if that has another name.", exclude_if=IS_NONE),
]
INTERIOR = "the region's interior"
"""The `element` of a private region's total violation."""
