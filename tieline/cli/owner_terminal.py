"""What `tieline owner` shows on the terminal."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import attrgetter

from rich.console import Console

from tieline.cli.streams import amount, printable
from tieline.cli.tables import console, print_table
from tieline.cli.terminal import print_result
from tieline_shared.errors import listed
from tieline_shared.grid.offers import Offer
from tieline_shared.grid.outages import Outage
from tieline_shared.results import BusResult, RegionResult, Result, Tables
from tieline_shared.results.overview import energy_mwh
from tieline_shared.results.owners import (
    OwnerStatus,
    ResultEntry,
    Sent,
    SentInRun,
    SentKind,
    VersionEntry,
    objective_of,
)
from tieline_shared.results.runs import Extent
from tieline_shared.results.totals import grouped

_SOURCES = {"file": "the region file", "owner": "a change or an upload"}


def _moment(time: datetime) -> str:
    return f"{time.astimezone():%Y-%m-%d %H:%M:%S}"


def _print_all(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print_table(console(), title, columns, rows, limit=None)
    if not rows:
        print(f"{title}: none.")


def extent_text(extent: Extent) -> str:
    """Such as `24 periods, from … to …`."""
    if not extent.periods:
        return "none"
    count = f"{extent.periods:,} period{'s' * (extent.periods > 1)}"
    return f"{count}, {extent.first_time} to {extent.last_time}" if extent.first_time else count


def print_status(status: OwnerStatus) -> None:
    """One fact to a line."""
    fixed = "" if status.changeable else ", fixed: the agent has no state directory"
    for line in (
        f"Region: {status.name}",
        f"Shares: {status.share}",
        f"Data version: {status.data_version}{fixed}",
        f"Profile: {extent_text(status)}",
        f"Outages: {status.outages or 'none'}",
        f"Offers: {status.offers or 'none'}",
        *[f"Hosts: {listed(status.hosted, 20)}"] * (len(status.hosted) > 1),
    ):
        print(printable(line))


def print_results(entries: Iterable[ResultEntry]) -> None:
    """The list of results."""
    rows = [(e.run_id, _moment(e.finished_at), e.status, str(e.data_version)) for e in entries]
    _print_all("Results", ("run", "finished", "status", ">data version"), rows)


def print_versions(entries: Iterable[VersionEntry]) -> None:
    """The list of versions."""
    rows = [(str(e.data_version), _moment(e.created_at), _SOURCES[e.source]) for e in entries]
    _print_all("Data versions", (">version", "made", "from"), rows)


def print_outage_list(outages: Iterable[Outage]) -> None:
    """An owner's own list."""
    rows = [
        (o.label, ", ".join(o.branches), ", ".join(o.generators), o.joint or "") for o in outages
    ]
    _print_all("Outages", ("label", "branches", "generators", "joint"), rows)


def print_offers(offers: Iterable[Offer]) -> None:
    """Under the titles of the table that they come from."""
    _, *fields = Offer.model_fields
    rows = [
        (o.id, *("" if (value := getattr(o, f)) is None else f"{value:.10g}" for f in fields))
        for o in offers
    ]
    _print_all("Offers", ("id", *(f">{field}" for field in fields)), rows)


def print_sent(sent: Sent | SentInRun) -> None:
    """Several runs by their totals, or one by kind."""

    def size(entry: SentInRun | SentKind) -> tuple[str, ...]:
        return f"{entry.messages:,}", f"{entry.bytes:,}", "yes" if entry.interior else "no"

    def print_kinds(title: str, kinds: Iterable[SentKind]) -> None:
        rows = [(kind.kind, *size(kind), kind.content) for kind in kinds]
        _print_all(title, ("kind", *sizes, "content"), rows)

    sizes = (">messages", ">bytes", "interior data")
    if isinstance(sent, SentInRun):
        print_kinds(f"Sent in run {sent.run_id}: {sent.bytes:,} bytes", sent.kinds)
        return
    rows = [(run.run_id, _moment(run.first_at), *size(run)) for run in sent.runs]
    _print_all("Sent in runs", ("run", "began", *sizes), rows)
    if sent.outside_runs:
        print_kinds("Sent outside runs", sent.outside_runs)


def print_region_result(result: RegionResult, run_id: str) -> None:
    """What an operator would read of such a result, and then what only its owner can."""
    out, summary = console(), result.summary
    as_whole = Result(
        **{table: getattr(result, table) for table in Tables.model_fields},
        status=result.status,
        message=f"{summary.name} in run {run_id}, with data version {summary.data_version}",
        method="auto",
        objective_kind=objective_of(result),
        objective=summary.cost,
        losses_mw=summary.losses_mw,
        branch_losses_mw=summary.branch_losses_mw,
        task=result.task,
    )
    print_result(out, as_whole)
    if result.status == "optimal":
        if result.contingencies:
            out.out("  That is of this region's limits alone.", style="dim")
        _print_state(out, result)
    elif result.status == "solved":
        _print_powers(out, result)
        _print_loadings(out, result)


def print_outage_state(result: RegionResult) -> None:
    """The region after the one outage that this result lists."""
    out, [outage] = console(), result.contingencies
    out.out(printable(f"{result.summary.name} after {outage.label}: {outage.status}"), style="bold")
    ties = f"; tie {', '.join(outage.failed_ties)} fails" if outage.failed_ties else ""
    out.out(printable(f"  The cause lies with {', '.join(outage.regions)}{ties}."))
    rows = [
        (str(v.period or ""), v.element, v.kind, f"{amount(v.amount)} {v.unit}")
        for v in result.violations
    ]
    print_table(out, "Violations", ("period", "element", "kind", ">amount"), rows)
    _print_state(out, result)


def _print_state(out: Console, result: RegionResult) -> None:
    _print_powers(out, result)
    _print_loadings(out, result)
    if live := [bus for bus in result.buses if bus.vm_pu > 0]:
        low, high = (extreme(live, key=attrgetter("vm_pu")) for extreme in (min, max))
        out.out(f"\nVoltages: {low.vm_pu:.3f} to {high.vm_pu:.3f} p.u.", style="bold")
        out.out(f"  lowest at {_place(low)}, highest at {_place(high)}")


def _place(bus: BusResult) -> str:
    return f"bus {bus.id}" + (f" in period {bus.period}" if bus.period else "")


def _print_powers(out: Console, result: RegionResult) -> None:
    """Of one period, P and Q; of several, the energy and the range of P."""
    hours = [period.hours for period in result.periods]
    units = grouped(result.generators, lambda g: (g.id or f"generator-{g.row}", str(g.bus)))
    ties = grouped(result.tie_ends, lambda end: (end.name, str(end.bus)))
    for title, noun, groups in (("Dispatch", "generator", units), ("Export", "tie", ties)):
        entries: list[tuple[tuple[float, ...], tuple[str, str]]] = []
        for place, own in groups.items():
            p_mw = [row.p_mw for row in own]
            if hours[1:]:
                entries.append(((energy_mwh(hours, p_mw), min(p_mw), max(p_mw)), place))
            else:
                entries.append(((p_mw[0], own[0].q_mvar), place))
        entries.sort(key=lambda entry: -abs(entry[0][0]))
        rows = [(*place, *map(amount, figures)) for figures, place in entries]
        columns = (">MWh", ">least MW", ">most MW") if hours[1:] else (">MW", ">MVAr")
        print_table(out, title, (noun, ">bus", *columns), rows)


def _print_loadings(out: Console, result: RegionResult) -> None:
    loadings = [
        (
            link.loading_percent,
            link.period,
            f"{link.id or link.row} ({link.from_bus}-{link.to_bus})",
        )
        for link in (*result.branches, *result.dc_lines)
    ] + [(end.loading_percent, end.period, f"tie {end.name}") for end in result.tie_ends]
    peaks = [
        max(own, key=lambda loading: loading[0])
        for own in grouped(loadings, lambda loading: loading[2]).values()
    ]
    rows = [
        (name, f"{percent:.0f}%", str(period or ""))
        for percent, period, name in sorted(peaks, key=lambda peak: -peak[0])
        if percent
    ]
    print_table(out, "Highest loadings", ("line", ">loading", ">in period"), rows)
