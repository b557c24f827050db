"""Results, in MATPOWER's units and signs.

Flows are positive into the branch at each end. Prices (`lam_*`) are per MWh or MVArh. A multiplier
(`mu_*`) is the hourly saving per unit by which its limit is eased: per MW, MVAr, MVA, degree or
p.u. of voltage. Rows that are out of service hold zeros.
"""

from tieline_shared.results.fields import (
    INTERIOR,
    EquipmentId,
    IfAny,
    OutageLabel,
    PeriodNumber,
    Status,
    TieKind,
)
from tieline_shared.results.findings import (
    NO_FLOW,
    SECURE_PU,
    BindingLimit,
    ContingencyResult,
    OutageTies,
    Violation,
    in_words,
    severity,
)
from tieline_shared.results.part import RegionResult, TieEnd
from tieline_shared.results.progress import Communication, Iteration, Seconds
from tieline_shared.results.rows import (
    BranchResult,
    BusResult,
    DcLineResult,
    Flow,
    GeneratorResult,
    LinkResult,
    PeriodResult,
    RedispatchResult,
    RegionSummary,
    StorageResult,
    TapResult,
    TieResult,
)
from tieline_shared.results.whole import OutageState, Outcome, Result, Tables

__all__ = [
    "INTERIOR",
    "NO_FLOW",
    "SECURE_PU",
    "BindingLimit",
    "BranchResult",
    "BusResult",
    "Communication",
    "ContingencyResult",
    "DcLineResult",
    "EquipmentId",
    "Flow",
    "GeneratorResult",
    "IfAny",
    "Iteration",
    "LinkResult",
    "OutageLabel",
    "OutageState",
    "OutageTies",
    "Outcome",
    "PeriodNumber",
    "PeriodResult",
    "RedispatchResult",
    "RegionResult",
    "RegionSummary",
    "Result",
    "Seconds",
    "Status",
    "StorageResult",
    "Tables",
    "TapResult",
    "TieEnd",
    "TieKind",
    "TieResult",
    "Violation",
    "in_words",
    "severity",
]
