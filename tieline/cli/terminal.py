"""A result on the terminal, as an operator reads it."""

from math import ceil
from operator import attrgetter

from rich.console import Console

from tieline.cli.flow_tables import print_exceeded, print_flow
from tieline.cli.outage_tables import print_outages, print_verdict
from tieline.cli.remedy_tables import print_redispatch, print_taps
from tieline.cli.streams import amount, printable
from tieline.cli.tables import print_table, spans
from tieline_shared.results import BindingLimit, Result
from tieline_shared.results.overview import borders_of, energy_mwh, hours_of
from tieline_shared.results.totals import by_period, grouped, total_of

MAX_PERIOD_ROWS = 25
"""The longest day of hours. More periods are summed, several to a row."""

_STATUS_STYLES = {"optimal": "bold green", "solved": "bold green", "cancelled": "bold yellow"}
_QUANTITIES = {"vm": "voltage", "p": "P", "q": "Q", "s": "flow", "offer": "P by its offer"}
_QUANTITIES |= {"schedule": "P, with no offer"}
_LIMIT_ORDER = (
    *("s", "angle", "vm", "offer", "schedule", "ramp"),
    *("energy", "charge", "discharge", "p", "capability", "q"),
)
"""Multipliers have different units, so they rank only within a kind; the network comes first."""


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
        _print_periods(out, result)
        _print_regions(out, result)
        print_redispatch(out, result)
        print_taps(out, result)
        _print_exchange(out, result)
        _print_storage(out, result)
        _print_limits(out, result)
        _print_prices(out, result)
        print_outages(out, result)
        print_verdict(out, result)
    elif result.status == "solved":
        print_flow(out, result)
        _print_exchange(out, result)
        print_exceeded(out, result)
    elif result.task == "flow":
        _print_violations(out, result, ("shortage", "surplus"), "Largest mismatches")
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


def _over_periods(title: str, result: Result) -> str:
    """What a table sums over: a result may have been fetched for one period."""
    if not result.periods:
        return title
    noun = "periods" if result.periods[1:] else "period"
    return f"{title} in {noun} {spans(period.period for period in result.periods)}"


def _objective_column(result: Result) -> str:
    if result.objective_kind != "losses":
        return ">cost" if result.periods else ">cost per hour"
    return ">losses MWh" if result.periods else ">losses MW"


def _print_objective(out: Console, result: Result) -> None:
    cost = result.objective_kind != "losses"
    if result.periods:
        name, unit = ("Total cost", "") if cost else ("Total losses", "MWh ")
        unit += "over all periods"
    else:
        name, unit = ("Cost", "per hour") if cost else ("Losses", "MW")
    if result.objective_kind == "redispatch":
        name += " of redispatch"
    own = result.objective if result.cost is None else result.cost
    out.out(f"\n{name}: {amount(own)} {unit}", style="bold")
    if result.secure is False and result.penalty:
        penalty, total = amount(result.penalty), amount(result.objective)
        out.out(f"Penalty for violations after outages: {penalty}, and so {total} in all")
    if result.relaxed_objective is not None:
        bound = amount(result.relaxed_objective)
        out.out(f"Lower bound: {bound}, if storage could charge and discharge at once")
    if result.continuous_objective is not None:
        out.out(f"Before the taps were rounded: {amount(result.continuous_objective)}")
    if cost and result.losses_mw is not None:
        out.out(f"Losses: {amount(result.losses_mw)} MW{' on average' if result.periods else ''}")


def _print_periods(out: Console, result: Result) -> None:
    prices = grouped(_prices(result), lambda price: price[1])
    storage, rows = by_period(result.storage), []
    step = ceil(len(result.periods) / MAX_PERIOD_ROWS) or 1
    for first in range(0, len(result.periods), step):
        periods = result.periods[first : first + step]
        seen = [price for period in periods for price, *_ in prices[period.period]]
        stores = storage[periods[-1].period]
        rows.append(
            (
                spans(period.period for period in periods),
                periods[0].time or "",
                f"{sum(period.hours for period in periods):g}",
                amount(total_of([period.cost for period in periods])),
                amount(min(seen)) if seen else "",
                amount(max(seen)) if seen else "",
                amount(sum(unit.energy_mwh for unit in stores)) if stores else "",
            )
        )
    columns = ("period", "time", ">hours", _objective_column(result), ">price from", ">to")
    print_table(out, "Periods", (*columns, ">stored MWh"), rows, limit=None)


def _print_regions(out: Console, result: Result) -> None:
    hours, rows = hours_of(result), []
    for name, own in grouped(result.regions, lambda region: region.name).items():
        exports = (
            energy_mwh(hours, (region.net_export_mw or 0.0 for region in own)),
            energy_mwh(hours, (region.net_export_mvar or 0.0 for region in own)),
        )
        rows.append((name, *map(amount, (total_of([region.cost for region in own]), *exports))))
    if len(rows) > 1:
        h = "h" if result.periods else ""
        columns = ("region", _objective_column(result), f">net export MW{h}", f">MVAr{h}")
        print_table(out, _over_periods("Regions", result), columns, rows)


def _print_exchange(out: Console, result: Result) -> None:
    rows = []
    for border in borders_of(result):
        loading = max(border.loading_percent)
        peaks = zip(border.p_mw, result.periods, strict=False)
        peak = max(peaks, key=lambda pair: abs(pair[0]), default=None)
        rows.append(
            (
                border.from_region,
                border.to_region,
                amount(energy_mwh(hours_of(result), border.p_mw)),
                *((amount(peak[0]), str(peak[1].period)) if peak else ("", "")),
                str(border.ties),
                f"{loading:.0f}%" if loading else "-",
            )
        )
    sent = ">net MWh" if result.periods else ">MW at midpoint"
    columns = ("from", "to", sent, ">peak MW", ">in period", ">ties", ">highest loading")
    print_table(out, _over_periods("Exchange between regions", result), columns, rows)


def _print_storage(out: Console, result: Result) -> None:
    hours, units = hours_of(result), []
    for (region, row, bus), own in grouped(
        result.storage, lambda unit: (unit.region, unit.row, unit.bus)
    ).items():
        figures = (
            energy_mwh(hours, (unit.charge_mw for unit in own)),
            energy_mwh(hours, (unit.discharge_mw for unit in own)),
            max(unit.energy_mwh for unit in own),
            own[-1].energy_mwh,
        )
        units.append((figures, region, f"storage {row} (bus {bus})"))
    units.sort(key=lambda unit: -sum(unit[0][:2]))
    rows = [(*place, *map(amount, figures)) for figures, *place in units]
    columns = ("region", "unit", ">charged MWh", ">discharged", ">fullest", ">at the end")
    print_table(out, _over_periods("Storage", result), columns, rows)


def _print_limits(out: Console, result: Result) -> None:
    hours = {period.period: period.hours for period in result.periods}

    def saving(limit: BindingLimit) -> float:
        hourly = result.status == "optimal" and limit.quantity != "energy"
        return limit.multiplier * (hours.get(limit.period or 1, 1.0) if hourly else 1.0)

    same = attrgetter("region", "element", "quantity", "side", "outage")
    limits = result.binding_limits
    folded = grouped(limits, same).values() if result.periods else [[limit] for limit in limits]
    rows = []
    for own in sorted(
        folded, key=lambda own: (_LIMIT_ORDER.index(own[0].quantity), -sum(map(saving, own)))
    ):
        limit, levels = own[0], [limit.limit for limit in own]
        ends = dict.fromkeys(f"{level:zg}" for level in (min(levels), max(levels)))
        rows.append(
            (
                limit.region,
                limit.element,
                f"{limit.side} {_QUANTITIES.get(limit.quantity, limit.quantity)}",
                f"{' to '.join(ends)} {limit.unit}",
                limit.outage or "",
                amount(sum(map(saving, own))),
                spans(limit.period for limit in own),
            )
        )
    worth = ">multiplier in all" if result.periods else ">multiplier"
    columns = ("region", "element", "limit", ">at", "after outage", worth, "periods")
    print_table(out, "Binding limits", columns, rows)
    shares = list({region.name: region.share for region in result.regions}.values())
    private = shares.count("boundary")
    if not rows and result.status == "optimal":
        out.out(f"\nBinding limits: none{' on the ties' if private else ''}", style="bold")
    if private:
        note = f"Limits inside {private} of {len(shares)} regions stay with their owners."
        out.out(f"  {note}", style="dim")


def _prices(result: Result) -> list[tuple[float, int | None, str]]:
    """Each with its period and its place."""
    prices = [(b.lam_p, b.period, f"bus {b.id} in {b.region}") for b in result.buses if b.vm_pu]
    if not prices or any(region.share == "boundary" for region in result.regions):
        prices += [(t.lam_p, t.period, f"tie {t.name}") for t in result.ties if t.in_service]
    return prices


def _print_prices(out: Console, result: Result) -> None:
    if prices := _prices(result):
        (low, cheapest), (high, dearest) = (
            (price, f"{place} in period {period}" if period else place)
            for price, period, place in (min(prices), max(prices))
        )
        name = "Prices" if result.objective_kind != "losses" else "Marginal losses"
        unit = "per MWh" if result.objective_kind != "losses" else "MW per MW"
        out.out(f"\n{name}: {amount(low)} to {amount(high)} {unit}", style="bold")
        out.out(printable(f"  lowest at {cheapest}, highest at {dearest}"))


def _print_violations(
    out: Console, result: Result, kinds: tuple[str, ...] = (), title: str = "Violations"
) -> None:
    times = {period.period: period.time or "" for period in result.periods}
    rows = [
        (
            str(v.period or ""),
            times.get(v.period or 0, ""),
            v.region,
            v.element,
            v.outage or "",
            v.kind,
            f"{amount(v.amount)} {v.unit}",
        )
        for v in sorted(result.violations, key=lambda v: -abs(v.amount))
        if v.kind in kinds or not kinds
    ]
    columns = ("period", "time", "region", "element", "after outage", "kind", ">amount")
    print_table(out, title, columns, rows)
