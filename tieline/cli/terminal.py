"""Tables on the terminal, and a result as an operator reads it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from tieline.cli.streams import amount, printable
from tieline_shared.results import Result, TieResult

MAX_ROWS = 12
"""Longer tables show their most important rows; `--json` and `--out` have all."""

_STATUS_STYLES = {"optimal": "bold green", "cancelled": "bold yellow"}
_QUANTITIES = {"vm": "voltage", "p": "P", "q": "Q", "s": "flow"}
_PIPE_WIDTH = 120


def console() -> Console:
    """A console that takes all text literally, because names come from files."""
    out = Console(markup=False, emoji=False, highlight=False)
    if not out.is_terminal:
        out.width = _PIPE_WIDTH
    return out


def print_table(
    out: Console,
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    limit: int | None = MAX_ROWS,
) -> None:
    """Print the first `limit` rows, if any. A column named `>NAME` is aligned to the right."""
    if not rows:
        return
    table = Table(box=None, pad_edge=False, header_style="dim")
    for column in columns:
        numeric = column.startswith(">")
        table.add_column(
            column.lstrip(">"), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows[:limit]:
        table.add_row(*map(printable, row))
    out.out(f"\n{title}", style="bold")
    out.print(Padding.indent(table, 2))
    if len(rows) > table.row_count:
        out.out(f"  and {len(rows) - table.row_count:,} more", style="dim")


def print_result(out: Console, result: Result) -> None:
    """How the run ended, and then what is worth reading of such a run."""
    style = _STATUS_STYLES.get(result.status, "bold red")
    message = "\n".join(map(printable, result.message.split("\n")))
    out.out(f"\n{result.status}", style=style, end="")
    out.out(f": {message}")
    if result.iterations:
        out.out(_effort(result), style="dim")
    if result.status == "optimal":
        _print_objective(out, result)
        _print_exchange(out, result)
        _print_limits(out, result)
        _print_prices(out, result)
    elif result.status == "infeasible":
        _print_violations(out, result)
        _print_limits(out, result)


def _effort(result: Result) -> str:
    seconds, traffic = result.seconds, result.communication
    text = (
        f"{result.method}, {result.iterations} iterations in {seconds.solve:.2f} s "
        f"after {seconds.setup:.2f} s of setup"
    )
    if traffic.round_trips:
        text += f"; {traffic.floats_up:,} floats up, {traffic.floats_down:,} down"
    return text


def _print_objective(out: Console, result: Result) -> None:
    name, unit = ("Cost", "per hour") if result.objective_kind == "cost" else ("Losses", "MW")
    out.out(f"\n{name}: {amount(result.objective)} {unit}", style="bold")
    if result.objective_kind == "cost" and result.losses_mw is not None:
        out.out(f"Losses: {amount(result.losses_mw)} MW")
    if len(result.regions) > 1:
        rows = [
            (r.name, amount(r.cost), amount(r.net_export_mw), amount(r.net_export_mvar))
            for r in result.regions
        ]
        columns = ("region", f">{name.lower()} {unit}", ">net export MW", ">MVAr")
        print_table(out, "Regions", columns, rows)


def _print_exchange(out: Console, result: Result) -> None:
    borders: dict[frozenset[str], list[TieResult]] = defaultdict(list)
    for tie in result.ties:
        if tie.in_service:
            borders[frozenset((tie.from_region, tie.to_region))].append(tie)
    flows = []
    for border, ties in borders.items():
        sender = max(sorted(border), key=lambda region: _sent_mw(region, ties))
        receiver = min(border - {sender}, default=sender)
        flows.append((_sent_mw(sender, ties), sender, receiver, ties))
    rows = []
    for sent, sender, receiver, ties in sorted(flows, key=lambda flow: -flow[0]):
        loading = max(tie.loading_percent for tie in ties)
        percent = f"{loading:.0f}%" if loading else "-"
        rows.append((sender, receiver, amount(sent), str(len(ties)), percent))
    columns = ("from", "to", ">MW at midpoint", ">ties", ">highest loading")
    print_table(out, "Exchange between regions", columns, rows)


def _sent_mw(region: str, ties: Iterable[TieResult]) -> float:
    """At the midpoints, where what one side sends is what the other gets."""
    return sum((t.p_from_mw - t.p_to_mw) / (2 if t.from_region == region else -2) for t in ties)


def _print_limits(out: Console, result: Result) -> None:
    # Multipliers have different units, so they rank only within a kind; the network comes first.
    order = ("s", "angle", "vm", "p", "capability", "q")
    limits = sorted(result.binding_limits, key=lambda b: (order.index(b.quantity), -b.multiplier))
    rows = [
        (
            limit.region,
            limit.element,
            f"{limit.side} {_QUANTITIES.get(limit.quantity, limit.quantity)}",
            f"{limit.limit:zg} {limit.unit}",
            amount(limit.multiplier),
        )
        for limit in limits
    ]
    columns = ("region", "element", "limit", ">at", ">multiplier")
    print_table(out, "Binding limits", columns, rows)
    private = sum(region.share == "boundary" for region in result.regions)
    if not rows and result.status == "optimal":
        out.out(f"\nBinding limits: none{' on the ties' if private else ''}", style="bold")
    if private:
        note = f"Limits inside {private} of {len(result.regions)} regions stay with their owners."
        out.out(f"  {note}", style="dim")


def _print_prices(out: Console, result: Result) -> None:
    prices = [(bus.lam_p, f"bus {bus.id} in {bus.region}") for bus in result.buses if bus.vm_pu]
    if not prices or any(region.share == "boundary" for region in result.regions):
        prices += [(tie.lam_p, f"tie {tie.name}") for tie in result.ties if tie.in_service]
    if prices:
        (low, cheapest), (high, dearest) = min(prices), max(prices)
        name = "Prices" if result.objective_kind == "cost" else "Marginal losses"
        unit = "per MWh" if result.objective_kind == "cost" else "MW per MW"
        out.out(f"\n{name}: {amount(low)} to {amount(high)} {unit}", style="bold")
        out.out(printable(f"  lowest at {cheapest}, highest at {dearest}"))


def _print_violations(out: Console, result: Result) -> None:
    rows = [
        (v.region, v.element, v.kind, f"{amount(v.amount)} {v.unit}")
        for v in sorted(result.violations, key=lambda v: -abs(v.amount))
    ]
    print_table(out, "Violations", ("region", "element", "kind", ">amount"), rows)
