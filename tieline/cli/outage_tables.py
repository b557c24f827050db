"""How a dispatch fares after its outages, on the terminal."""

from collections import Counter

from rich.console import Console

from tieline.cli.streams import amount, printable
from tieline.cli.tables import print_table, spans
from tieline_shared.results import Flow, OutageState, Result, Violation
from tieline_shared.results.totals import grouped


def print_verdict(out: Console, result: Result) -> None:
    """In plain words, whether the dispatch survives its outages."""
    if not result.contingencies:
        return
    counts = Counter(outage.status for outage in result.contingencies)
    checked = counts["secure"] + counts["violated"]
    of_all = f"{checked:,} outage{'' if checked == 1 else 's'}"
    skipped = f"; {counts['skipped']:,} more skipped" if counts["skipped"] else ""
    if not checked:
        out.out("\nSecurity not checked: every outage was skipped", style="bold yellow")
    elif counts["violated"]:
        text = f"NOT SECURE: limits are violated after {counts['violated']:,} of {of_all}"
        out.out(f"\n{text}{skipped}", style="bold red")
    else:
        out.out(f"\nSecure: all limits hold after {of_all}{skipped}", style="bold green")


def print_outages(out: Console, result: Result) -> None:
    """The outages, worst first, and what they violate."""
    rows = [
        (
            outage.label,
            ", ".join(outage.regions),
            outage.status,
            f"{outage.loading_percent:.0f}%" if outage.loading_percent else "",
            str(outage.worst_period or ""),
            amount(outage.penalty) if outage.status == "violated" and outage.penalty else "",
            "yes" if outage.binds else "",
            outage.reason,
        )
        for outage in result.contingencies
        if outage.status != "skipped"
    ]
    columns = ("outage", "listed by", "status", ">loading", ">period", ">penalty", "binds", "worst")
    print_table(out, "Outages", columns, rows)
    skipped = [(o.label, o.reason) for o in result.contingencies if o.status == "skipped"]
    print_table(out, "Skipped outages", ("outage", "reason"), skipped)
    _print_violations(out, [found for found in result.violations if found.outage])
    for state in result.outage_states:
        print_state(out, state)


def _print_violations(out: Console, violations: list[Violation]) -> None:
    same = grouped(violations, lambda v: (v.outage or "", v.region, v.element, v.kind, v.unit))
    found = [(max(abs(v.amount) for v in own), key, own) for key, own in same.items()]
    rows = [
        (*place, f"{amount(most)} {unit}", spans(v.period for v in own))
        for most, (*place, unit), own in sorted(found, key=lambda each: -each[0])
    ]
    columns = ("outage", "region", "element", "kind", ">up to", "periods")
    print_table(out, "Violations after outages", columns, rows)


def print_state(out: Console, state: OutageState) -> None:
    """The most loaded links after one outage, the dispatch, and the range of voltages."""
    after = f"after {printable(state.label)}"
    inside = (branch for branch in state.branches if not branch.tie)
    links: list[tuple[str, str, Flow]] = [(f"tie {t.name}", t.from_region, t) for t in state.ties]
    links += [(f"{b.id} ({b.from_bus}-{b.to_bus})", b.region, b) for b in inside]
    rows = [
        (
            name,
            region,
            str(link.period or ""),
            amount(link.p_from_mw),
            amount(link.q_from_mvar),
            f"{link.loading_percent:.0f}%" if link.loading_percent else "-",
        )
        for name, region, link in sorted(links, key=lambda each: -each[2].loading_percent)
    ]
    columns = ("link", "region", ">period", ">MW", ">MVAr", ">loading")
    print_table(out, f"Flows {after}", columns, rows)
    units = [
        (f"{g.id} (bus {g.bus})", g.region, str(g.period or ""), amount(g.p_mw), amount(g.q_mvar))
        for g in sorted(state.generators, key=lambda unit: -abs(unit.p_mw))
    ]
    print_table(out, f"Dispatch {after}", ("unit", "region", ">period", ">MW", ">MVAr"), units)
    if voltages := [(b.vm_pu, f"bus {b.id} in {b.region}") for b in state.buses if b.vm_pu]:
        (low, lowest), (high, highest) = min(voltages), max(voltages)
        out.out(f"\nVoltages {after}: {low:.3f} to {high:.3f} p.u.", style="bold")
        out.out(printable(f"  lowest at {lowest}, highest at {highest}"))
