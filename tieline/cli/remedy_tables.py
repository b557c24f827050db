"""What a run changes, on the terminal: the units that leave their schedules, and the taps."""

from rich.console import Console

from tieline.cli.streams import amount
from tieline.cli.tables import print_table, spans
from tieline_shared.results import Result
from tieline_shared.results.totals import grouped

UNCHANGED_MW = 1e-3
"""Less than this is the solver's tolerance."""


def print_redispatch(out: Console, result: Result) -> None:
    """The units that move, the furthest first."""
    hours, units = {period.period: period.hours for period in result.periods}, []
    moved = [row for row in result.redispatch if abs(row.change_mw) >= UNCHANGED_MW]
    for (region, unit), own in grouped(moved, lambda row: (row.region, row.id)).items():
        changes = [row.change_mw * hours.get(row.period or 1, 1.0) for row in own]
        up, down = sum(max(c, 0.0) for c in changes), sum(max(-c, 0.0) for c in changes)
        figures = (up, down) if hours else (own[0].schedule_mw, own[0].p_mw, up - down)
        cells = map(amount, (*figures, sum(row.cost for row in own)))
        units.append((up + down, (region, unit, *cells, spans(row.period for row in own))))
    powers = (">up MWh", ">down MWh") if hours else (">schedule MW", ">new MW", ">change")
    columns = ("region", "unit", *powers, ">cost" if hours else ">cost per hour", "periods")
    print_table(out, "Redispatch", columns, [row for _, row in sorted(units, reverse=True)])
    if result.redispatch and not moved:
        out.out("\nRedispatch: no unit that is shown leaves its schedule", style="bold")


def print_taps(out: Console, result: Result) -> None:
    """The tap changers that move, the furthest first."""
    taps = []
    for (region, name, kind), own in grouped(
        result.taps, lambda tap: (tap.region, tap.id, tap.kind)
    ).items():
        start, positions = own[0].initial_position, [tap.position for tap in own]
        if steps := max(abs(position - start) for position in positions):
            ends = " to ".join(dict.fromkeys(map(str, (min(positions), max(positions)))))
            moved = spans(tap.period for tap in own if tap.position != start)
            taps.append((steps, (region, name, kind, str(start), ends, moved)))
    columns = ("region", "transformer", "kind", ">from position", ">to", "periods")
    print_table(out, "Taps", columns, [row for _, row in sorted(taps, reverse=True)])
    if result.taps and not taps:
        out.out("\nTaps: none that is shown moves", style="bold")
