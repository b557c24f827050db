"""The steps that a region can take once a run is open."""

from tieline_shared.wire.condensed import BeginBarrier, Condense, Recover
from tieline_shared.wire.flow import GiveUpFlows, LimitFlows, ListSlacks, PlanFlow, StartFlows
from tieline_shared.wire.joining import Join
from tieline_shared.wire.lifecycle import Finish
from tieline_shared.wire.messages import Request
from tieline_shared.wire.outages import (
    BeginFlows,
    JudgeFlows,
    ListImbalances,
    ListOutages,
    PlanOutages,
    Recall,
    RecallTies,
    StepFlows,
)
from tieline_shared.wire.paper import BoundaryStep, FlatStart, PaperStep, TryPoint, TryPrices
from tieline_shared.wire.setup import FixDirections, Prepare, Start
from tieline_shared.wire.sparse import Describe, LocalStep, Update
from tieline_shared.wire.taps import FollowTaps, MoveTaps

STEPS: tuple[type[Request], ...] = (
    Join,
    ListOutages,
    PlanOutages,
    Prepare,
    Start,
    FixDirections,
    MoveTaps,
    FollowTaps,
    Describe,
    LocalStep,
    Update,
    BeginBarrier,
    Condense,
    Recover,
    FlatStart,
    PaperStep,
    TryPoint,
    TryPrices,
    BoundaryStep,
    BeginFlows,
    StepFlows,
    JudgeFlows,
    ListImbalances,
    ListSlacks,
    PlanFlow,
    StartFlows,
    LimitFlows,
    GiveUpFlows,
    Finish,
    RecallTies,
    Recall,
)
