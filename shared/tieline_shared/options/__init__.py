"""What a user can ask of a run."""

import re
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults
from tieline_shared.options.outages import MAX_STATES, Contingencies, Label, OutageRules
from tieline_shared.options.parameters import Parameters
from tieline_shared.options.periods import MAX_PERIODS, MAX_TIME_LENGTH, FinalEnergy, StorageOverlap

Method = Literal["auto", "aladin", "condensed", "paper", "paper-bfgs", "admm", "central"]
Objective = Literal["cost", "losses", "redispatch"]
Task = Literal["solve", "assess", "flow"]
Share = Literal["sparse", "boundary"]

MAX_RUN_LABEL_LENGTH = 200

_FLOW_ONLY = ("distributed_slack", "reactive_limits")
_OF_A_FLOW = ("label", "task", "max_iterations", "start", "periods", *_FLOW_ONLY)
_HARMLESS_IN_A_FLOW = (("method", "condensed"), ("contingencies", "none"))


class RunOptions(OutageRules):
    """The settings of one run. Every field has a default."""

    label: str | None = Field(
        None, min_length=1, max_length=MAX_RUN_LABEL_LENGTH, examples=["day-ahead"]
    )
    """One line of text to find the run by. Runs may share one, and no agent learns it."""
    task: Task = "solve"
    """`assess` solves the intact grid, and only checks the outages at that dispatch.
    `flow` optimises nothing: it is a power flow at the set points."""
    method: Method = "auto"
    """`central` needs the whole grid, so a coordinator refuses it."""
    objective: Objective = "cost"
    """Cost per hour, active losses in MW, or the cost of leaving the schedule, by the offers."""
    taps: bool = False
    """Move ratio and phase taps: continuously at first, and then to real steps."""
    max_iterations: int | None = Field(None, ge=1, le=100_000, examples=[100])
    """Of the whole run. By default, each method has its own limit."""
    warm_start: str | None = Field(None, max_length=64)
    """The id of an earlier optimal run to start from."""
    start: str | None = Field(None, min_length=1, max_length=MAX_TIME_LENGTH, examples=[None])
    """The `time` of the first period, where the regions have profiles. By default their first."""
    periods: int | None = Field(None, ge=0, le=MAX_PERIODS, examples=[None])
    """How many to solve; by default all from `start` on. With 0, the profiles are left aside."""
    initial_dispatch: bool = False
    """Hold the first period within a ramp of each generator's `initial_p_mw`."""
    final_energy: FinalEnergy = "initial"
    """Whether storage must end with at least the energy that it began with."""
    storage_overlap: StorageOverlap = "remove"
    """With `allow`, a unit may charge and discharge at once, to burn energy at negative prices."""
    contingencies: Contingencies = "listed"
    """The outages in the regions' own lists, every single outage of a kind, or none."""
    outage_states: tuple[Label, ...] = Field((), max_length=MAX_STATES, examples=[[]])
    """The labels of the outages whose full state the result is to hold."""
    distributed_slack: bool = False
    """In a flow, an island's generators share its mismatch, by participation or else by size."""
    reactive_limits: bool = False
    """In a flow, a unit lets go of its voltage once its reactive power runs out."""
    parameters: Parameters = Field(default_factory=Parameters, examples=[{}])
    """Of `paper`, `paper-bfgs` and `admm`. One that the method does not use is refused."""

    @field_validator("label")
    @classmethod
    def _label_can_be_typed(cls, label: str | None) -> str | None:
        if label and (label != label.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", label)):
            raise ValueError("must be one line of text, with no space at either end")
        return label

    @model_validator(mode="after")
    def _fields_fit_together(self) -> Self:
        self._check_task()
        self.parameters.check(self.method)
        if self.start is not None and self.periods == 0:
            raise ValueError("start needs at least one period")
        return self

    def _check_task(self) -> None:
        defaults = vars(RunOptions.model_construct())
        changed = [pair for pair in vars(self).items() if pair[1] != defaults[pair[0]]]
        if self.task != "flow":
            if wrong := [name for name, _ in changed if name in _FLOW_ONLY]:
                raise ValueError(f"only task flow has use for {' and '.join(wrong)}")
        elif wrong := [
            pair[0]
            for pair in changed
            if pair[0] not in _OF_A_FLOW and pair not in _HARMLESS_IN_A_FLOW
        ]:
            raise ValueError(
                "a power flow keeps the set points of the intact grid, and optimises nothing: "
                f"leave out {', '.join(wrong)}"
            )


def run_options(*, parameters: Mapping[str, object] | None, **fields: object) -> RunOptions:
    """The options that were given. Those that are None or empty stay unset."""
    fields["parameters"] = dict(parameters) if parameters else None
    try:
        return RunOptions.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        raise InputError("The options are not valid:", validation_faults(error)) from None
