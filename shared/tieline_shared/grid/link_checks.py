"""What a line's or transformer's ends, tap changers and boundary node must satisfy."""

from collections.abc import Iterator, Mapping

from tieline_shared.grid.region import MAX_MAGNITUDE, AcLink, Branch, End, TapChanger, Tie

_Findings = Iterator[tuple[str, str]]
_CURRENTS = ("rate_ka", "rate_b_ka", "rate_c_ka")
_FACTORS = ("tap_ratios", "r_factors", "x_factors", "g_factors", "b_factors")


def is_positive(value: float) -> bool:
    """Whether it is above 0, and within the range of real quantities."""
    return 1 / MAX_MAGNITUDE <= value <= MAX_MAGNITUDE


def link_findings(link: Branch | Tie, base_kv: Mapping[int, float | None]) -> _Findings:
    """Pairs of field and message."""
    if isinstance(link, Branch):
        buses = {"from": link.from_bus, "to": link.to_bus}
    else:
        buses = {link.side: link.bus}
        yield from _node(link)
    for side, end in (("from", link.from_end), ("to", link.to_end)):
        if end is not None:
            known = side not in buses or base_kv.get(buses[side], 1.0) is not None
            yield from ((f"{side}_end.{field}", why) for field, why in _end(end, known))
    if link.tap_changers:
        yield from (("tap_changers", why) for why in _changers(link))


def _end(end: End, has_kv: bool) -> _Findings:
    for field, value in vars(end).items():
        if value is None:
            continue
        if field in ("g_pu", "b_pu"):
            if abs(value) > MAX_MAGNITUDE:
                yield field, f"{value:g} is out of range"
        elif value <= 0:
            yield field, f"a rating must be above 0, but is {value:g}"
        elif not has_kv and field in _CURRENTS:
            yield field, "a limit on current needs base_kv at its bus"


def _node(tie: Tie) -> _Findings:
    if (node := tie.node) is None:
        return
    if tie.side != "from":
        yield "side", "a boundary line runs from its bus to its node, so its side is from"
    for field in ("min_angle_degree", "max_angle_degree", "tap_changers"):
        if getattr(tie, field) not in (None, ()):
            yield field, "a boundary line cannot have this, since it is half of a line"
    if tie.to_end and tie.to_end != End(g_pu=tie.to_end.g_pu, b_pu=tie.to_end.b_pu):
        yield "to_end", "a boundary line's ratings hold at its bus, so they belong in from_end"
    for field, value in vars(node).items():
        loose = field.startswith("load_") and abs(value) <= MAX_MAGNITUDE
        if value is not None and not loose and not is_positive(value):
            yield f"node.{field}", f"{value:g} is out of range"


def _changers(link: AcLink) -> Iterator[str]:
    if len({changer.kind for changer in link.tap_changers}) < len(link.tap_changers):
        yield "two tap changers are of one kind"
    for changer in link.tap_changers:
        yield from _changer(changer)


def _changer(changer: TapChanger) -> Iterator[str]:
    count, at = len(changer.tap_ratios), changer.position - changer.first_position
    lists = {field: getattr(changer, field) for field in (*_FACTORS, "shifts_degree")}
    if any(len(steps) not in (0, count) for steps in lists.values()):
        yield f"the {changer.kind} changer's lists differ in length"
    elif not 0 <= at < count:
        steps = f"{changer.first_position} to {changer.first_position + count - 1}"
        yield f"the {changer.kind} changer's position {changer.position} lies outside {steps}"
    elif not is_positive(min(changer.tap_ratios)):
        yield f"the {changer.kind} changer's ratios must be above 0"
    elif any(max(map(abs, steps), default=0) > MAX_MAGNITUDE for steps in lists.values()):
        yield f"the {changer.kind} changer has a step that is out of range"
    elif any(lists[field] and not is_positive(abs(lists[field][at])) for field in _FACTORS):
        yield f"the {changer.kind} changer's factors cannot be 0 at its position"
