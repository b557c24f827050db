"""What a user can ask of a run."""

from typing import Literal

from pydantic import Field

from tieline_shared.schema import Input

Method = Literal["auto", "aladin", "condensed", "paper", "paper-bfgs", "admm", "central"]
Objective = Literal["cost", "losses"]
Share = Literal["sparse", "boundary"]


class RunOptions(Input):
    """The settings of one run. Every field has a default."""

    method: Method = "auto"
    """`central` needs the whole grid, so a coordinator refuses it."""
    objective: Objective = "cost"
    """Cost per hour, or active losses in MW."""
    max_iterations: int | None = Field(None, ge=1, le=100_000, examples=[100])
    """Of the whole run. By default, each method has its own limit."""
    warm_start: str | None = Field(None, max_length=64)
    """The id of an earlier optimal run to start from."""
