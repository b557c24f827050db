"""A power flow on the terminal: the figures that an operator compares with their own tool's."""

from operator import attrgetter

from rich.console import Console

from tieline.cli.streams import amount, printable
from tieline.cli.tables import print_table, spans
from tieline_shared.results import BusResult, Result
from tieline_shared.results.overview import hours_of
from tieline_shared.results.totals import by_period, grouped, mean_over

_KINDS = ("overload", "voltage", "angle", "output", "energy")
"""Amounts have different units, so they rank only within a kind; the network comes first."""


def print_flow(out: Console, result: Result) -> None:
    """Losses, voltages, the slacks and the regions."""
    mean = " on average" if result.periods else ""
    out.out(f"\nBranch losses: {amount(result.branch_losses_mw)} MW{mean}", style="bold")
    if in_dc := (result.losses_mw or 0.0) - (result.branch_losses_mw or 0.0):
        out.out(f"Losses in DC lines: {amount(in_dc)} MW{mean}")
    if buses := _busbars(result):
        low, high = (pick(buses, key=attrgetter("vm_pu")) for pick in (min, max))
        out.out(f"Voltages: {low.vm_pu:.4f} to {high.vm_pu:.4f} p.u.", style="bold")
        out.out(printable(f"  lowest at {_place(low)}, highest at {_place(high)}"))
    _print_periods(out, result)
    _print_units(out, result)
    _print_regions(out, result)


def _busbars(result: Result) -> list[BusResult]:
    return [bus for bus in result.buses if bus.vm_pu and not bus.role]


def _place(bus: BusResult) -> str:
    name = f" ({bus.name})" if bus.name and bus.name != str(bus.id) else ""
    return f"bus {bus.id}{name} in {bus.region}" + (f" in period {bus.period}" * bool(bus.period))


def _print_periods(out: Console, result: Result) -> None:
    buses, units = by_period(_busbars(result)), by_period(result.generators)
    violations, rows = by_period(result.violations), []
    for period in result.periods:
        volts = [bus.vm_pu for bus in buses[period.period]]
        taken = [unit.slack_mw for unit in units[period.period] if unit.slack_mw is not None]
        rows.append(
            (
                str(period.period),
                period.time or "",
                amount(period.branch_losses_mw),
                amount(sum(taken)) if taken else "",
                f"{min(volts):.4f} to {max(volts):.4f}" if volts else "",
                str(len(violations[period.period])),
            )
        )
    columns = ("period", "time", ">branch losses MW", ">slack MW", ">voltages", ">limits exceeded")
    print_table(out, "Periods", columns, rows, limit=25)


def _print_units(out: Console, result: Result) -> None:
    units = [] if result.periods[1:] else result.generators
    slacks = sorted(
        (u for u in units if u.slack_mw is not None), key=lambda u: -abs(u.slack_mw or 0)
    )
    rows = [
        (u.region, f"{u.id} (bus {u.bus})", amount(u.p_mw), amount(u.slack_mw), amount(u.q_mvar))
        for u in slacks
    ]
    print_table(out, "Slack", ("region", "unit", ">MW", ">beyond its set point", ">MVAr"), rows)
    spent = grouped(
        (unit for unit in result.generators if unit.at_q_limit),
        lambda unit: (unit.region, f"{unit.id} (bus {unit.bus})", str(unit.at_q_limit)),
    )
    limited = [
        (*key, amount(own[0].q_mvar), spans(u.period for u in own)) for key, own in spent.items()
    ]
    print_table(
        out, "At a reactive limit", ("region", "unit", "limit", ">MVAr", "periods"), limited
    )


def _print_regions(out: Console, result: Result) -> None:
    hours, fields = hours_of(result), ("branch_losses_mw", "net_export_mw", "net_export_mvar")
    rows = [
        (name, *(amount(mean_over(hours, [getattr(r, f) for r in own])) for f in fields))
        for name, own in grouped(result.regions, lambda region: region.name).items()
    ]
    if rows[1:]:
        columns = ("region", ">branch losses MW", ">net export MW", ">MVAr")
        print_table(out, "Regions, on average" if result.periods else "Regions", columns, rows)


def print_exceeded(out: Console, result: Result) -> None:
    """Each limit once, with its worst amount."""
    found = grouped(result.violations, lambda v: (v.region, v.element, v.kind, v.unit)).values()
    worst = [(max(own, key=attrgetter("amount")), own) for own in found]
    worst.sort(key=lambda pair: (_KINDS.index(pair[0].kind), -pair[0].amount))
    rows = [
        (v.region, v.element, v.kind, f"{amount(v.amount)} {v.unit}", spans(o.period for o in own))
        for v, own in worst
    ]
    by = ">by at most" if result.periods else ">by"
    print_table(out, "Limits exceeded", ("region", "element", "kind", by, "periods"), rows)
