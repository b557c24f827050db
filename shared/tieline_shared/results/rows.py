"""The rows of a result's tables: what each piece of equipment, region and period does."""

from typing import Annotated, Literal

from pydantic import Field

from tieline_shared.options import Share
from tieline_shared.results.fields import (
    IS_NONE,
    EquipmentId,
    HostName,
    IfAny,
    Parent,
    PeriodNumber,
    TieKind,
)
from tieline_shared.schema import Output


class BusResult(Output):
    """Voltage and prices at a bus."""

    id: int
    row: int
    region: str
    name: str | None = None
    vm_pu: float = 0.0
    va_degree: float = 0.0
    lam_p: float = 0.0
    """Price per MWh."""
    lam_q: float = 0.0
    """Price per MVArh."""
    mu_vm_min: float = 0.0
    mu_vm_max: float = 0.0
    vm_kv: IfAny = None
    """Where the grid gives its buses' voltages in kV."""
    source_id: Annotated[str | None, Field(exclude_if=IS_NONE)] = None
    """Its id in a source that does not number its buses."""
    role: Annotated[str | None, Field(exclude_if=IS_NONE, examples=["star"])] = None
    """Of a point that is no busbar: `star`, `open end` or `boundary`."""
    period: PeriodNumber = None


class GeneratorResult(Output):
    """A generator's dispatch."""

    id: EquipmentId = None
    row: int
    region: str
    bus: int
    p_mw: float = 0.0
    q_mvar: float = 0.0
    mu_p_min: float = 0.0
    mu_p_max: float = 0.0
    mu_q_min: float = 0.0
    mu_q_max: float = 0.0
    mu_ramp: IfAny = None
    """Of the ramp into this period: positive if it holds the output down, negative if up."""
    slack_mw: IfAny = None
    """In a power flow, what a slack gives beyond its set point."""
    at_q_limit: Annotated[Literal["min", "max"] | None, Field(exclude_if=IS_NONE)] = None
    """In a power flow with reactive limits: the one at which it has let go of its voltage."""
    period: PeriodNumber = None


class StorageResult(Output):
    """What a storage unit does in a period."""

    id: str
    row: int
    region: str
    bus: int
    charge_mw: float = 0.0
    discharge_mw: float = 0.0
    p_mw: float = 0.0
    """Drawn from the bus, with the converter's losses."""
    q_mvar: float = 0.0
    energy_mwh: float = 0.0
    """At the period's end."""
    lam_energy: float = 0.0
    """What one more MWh in the store would be worth."""
    period: int = Field(1, ge=1)


class RedispatchResult(Output):
    """How far a unit in service leaves its schedule. A store's power is its output here."""

    id: str
    row: int
    region: str
    kind: Literal["generator", "dc", "storage"]
    """The table that `row` counts in. A DC link's power is what its from end takes."""
    bus: int
    offered: bool
    schedule_mw: float
    p_mw: float
    change_mw: float
    """Positive for an increase."""
    cost: float
    """Per hour, or with profiles over the period's hours."""
    period: PeriodNumber = None


class TapResult(Output):
    """Where a run with `taps` leaves a tap changer."""

    id: str
    """Of its transformer."""
    row: int
    region: str
    tie: str | None = None
    """The name of the tie, if the transformer is one. Its from end moves the taps."""
    kind: Literal["ratio", "phase"]
    initial_position: int
    position: int
    continuous_position: float
    """Before it was rounded."""
    tap_ratio: float
    """Of the transformer, with all its tap changers at their positions."""
    shift_degree: float
    period: PeriodNumber = None


class Flow(Output):
    """Power into a link at each of its ends."""

    from_bus: int
    to_bus: int
    p_from_mw: float = 0.0
    q_from_mvar: float = 0.0
    p_to_mw: float = 0.0
    q_to_mvar: float = 0.0
    loading_percent: float = 0.0
    """Of the more loaded end; 0 where there is no limit."""
    period: PeriodNumber = None


class LinkResult(Flow):
    """A row of the branch or DC line table."""

    id: EquipmentId = None
    row: int
    region: str
    """For a tie, the region at its from end."""
    tie: str | None = None
    """The name of the tie, if the link is one."""


class BranchResult(LinkResult):
    """Flows on a line or transformer."""

    mu_s_from: float = 0.0
    mu_s_to: float = 0.0
    mu_angle_min: float = 0.0
    mu_angle_max: float = 0.0


class DcLineResult(LinkResult):
    """Flows on a DC line."""

    mu_p_min: float = 0.0
    mu_p_max: float = 0.0


class TieResult(Flow):
    """Flow and price on a tie."""

    id: EquipmentId = None
    name: str
    kind: TieKind
    in_service: bool
    from_region: str
    to_region: str
    lam_p: float = 0.0
    """Price per MWh at the midpoint; for a DC tie, the mean of its ends."""
    lam_q: float = 0.0


class RegionSummary(Output):
    """A region's totals, and the data that it used."""

    name: str
    share: Share
    data_version: int
    cost: float | None = None
    """This region's part of the cost."""
    net_export_mw: float | None = None
    net_export_mvar: float | None = None
    losses_mw: float | None = None
    """In its branches and DC lines, and half of those in its ties."""
    branch_losses_mw: float | None = None
    """The same without the DC lines."""
    parent: Parent = None
    host: HostName = None
    period: PeriodNumber = None


class PeriodResult(Output):
    """A period's totals."""

    period: int = Field(ge=1)
    time: str | None = None
    hours: float
    cost: float | None = None
    """Its part of the objective: its hours times the cost per hour, or times the losses."""
    losses_mw: float | None = None
    branch_losses_mw: float | None = None
