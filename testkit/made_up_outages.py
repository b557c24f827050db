"""A real result with made-up outages, whose figures a test can tell at a glance."""

from testkit.pages import MARKUP
from tieline_shared.results import (
    BindingLimit,
    ContingencyResult,
    OutageState,
    OutageTies,
    Violation,
)

WORST = f"../a/b.csv?#% {MARKUP}"
"""The violated outage. It takes out the first tie, and puts 40 MW on each of the others."""
PENALTY = 7000.0


def with_outages(result, worst_period=None):
    """Besides `WORST`, one that is `calm`, one without flows that is `far`, and an `island`."""
    lost, *others = (tie for tie in result.ties if tie.period == worst_period)
    when = {"worst_period": worst_period, "regions": [lost.from_region]}
    where = {"region": lost.to_region, "period": worst_period, "outage": WORST}
    overload = Violation(element="branch 99 (1-2)", kind="overload", amount=7, unit="MVA", **where)
    limit = {"quantity": "s", "side": "max", "limit": 50, "unit": "MVA", "multiplier": 1000}
    worst = ContingencyResult(
        label=WORST,
        status="violated",
        reason="branch 99 (1-2) is 7 MVA over",
        failed_ties=[lost.name],
        loading_percent=114,
        penalty=PENALTY,
        binds=True,
        **when,
    )

    def flows(label, mw, loading):
        return OutageTies(
            outage=label,
            period=worst_period,
            p_from_mw=mw,
            p_to_mw=[-power for power in mw],
            loading_percent=loading,
        )

    count = len(others)
    sagging = [bus.model_copy(update={"vm_pu": 0.9}) for bus in result.buses]
    tables = {name: getattr(result, name) for name in ("ties", "regions", "periods", "generators")}
    added = {
        "secure": False,
        "cost": result.objective,
        "penalty": PENALTY,
        "objective": result.objective + PENALTY,
        "violations": [overload],
        "binding_limits": [
            *result.binding_limits,
            BindingLimit(element=overload.element, **limit, **where),
        ],
        "contingencies": [
            worst,
            ContingencyResult(label="calm", status="secure", loading_percent=60, **when),
            ContingencyResult(label="far", status="secure", loading_percent=50, **when),
            ContingencyResult(label="island", status="skipped", reason="splits an island"),
        ],
        "outage_ties": [
            flows(WORST, [0, *[40] * count], [0, *[104] * count]),
            flows("calm", [5] * (count + 1), [10] * (count + 1)),
        ],
        "outage_states": [OutageState(label=WORST, buses=sagging, violations=[overload], **tables)],
    }
    return result.model_copy(update=added)
