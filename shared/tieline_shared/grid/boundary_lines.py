"""What becomes of a boundary line: half of a tie, or a branch to a node with a fixed load."""

from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.region import (
    FREE_VOLTAGE,
    AcLink,
    Branch,
    Bus,
    End,
    Equipment,
    Generator,
    Region,
    Tie,
)
from tieline_shared.grid.supply import energised


def joined(
    region: Region, agreed_kv: Mapping[str, float], idle: Collection[str] = ()
) -> tuple[Region, list[str]]:
    """The region as a run has it, and notes on the islands that this leaves dead.

    The lines in `agreed_kv` stay ties, with that base at their nodes. The others become branches
    to buses of their own, which draw what is scheduled unless the line is `idle`.
    """
    if not any(tie.node for tie in region.ties):
        return region, []
    ids = count(max(bus.id for bus in region.buses) + 1)
    rows = {table: count(_last_row(getattr(region, table)) + 1) for table in _GROWING}
    added: dict[str, list[Any]] = {table: [] for table in _GROWING}
    ties = []
    for tie, row in with_rows(region.ties):
        if tie.node is None or tie.name in agreed_kv:
            kept = _on_base(tie, agreed_kv[tie.name]) if tie.node else tie
            ties.append(kept.model_copy(update={"row": row}))
            continue
        bus, own_id = next(ids), equipment_id(tie, row)
        fields = {field: getattr(tie, field) for field in AcLink.model_fields}
        fields |= {"id": own_id, "row": next(rows["branches"]), "from_bus": tie.bus, "to_bus": bus}
        added["branches"].append(Branch(**fields))
        node = {"id": bus, "row": next(rows["buses"]), "name": tie.name, "role": "boundary"}
        scheduled = tie.node.model_dump(exclude={"set_vm_pu"})
        drawn = {"base_kv": tie.node.base_kv} if tie.name in idle else scheduled
        added["buses"].append(Bus.model_validate(node | drawn | FREE_VOLTAGE))
        if tie.node.set_vm_pu and tie.name not in idle:
            unit = {"id": f"{own_id}:node", "row": next(rows["generators"]), "bus": bus}
            held = {"kind": "boundary", "set_vm_pu": tie.node.set_vm_pu}
            added["generators"].append(Generator.model_validate(unit | held | _ONLY_Q))
    update = {table: (*getattr(region, table), *items) for table, items in added.items()}
    return energised(region.model_copy(update=update | {"ties": tuple(ties)}))


_GROWING = ("buses", "branches", "generators")
_ONLY_Q = {"min_p_mw": 0, "max_p_mw": 0, "set_p_mw": 0, "min_q_mvar": None, "max_q_mvar": None}


def _last_row(items: Sequence[Equipment]) -> int:
    return max((row for _, row in with_rows(items)), default=0)


def _on_base(tie: Tie, base_kv: float) -> Tie:
    """The same line, with another voltage as 1 p.u. at its node."""
    assert tie.node is not None
    ratio = base_kv / tie.node.base_kv
    if ratio == 1:
        return tie
    update: dict[str, Any] = {"r_pu": tie.r_pu / ratio**2, "x_pu": tie.x_pu / ratio**2}
    update |= {"b_pu": tie.b_pu * ratio**2, "tap_ratio": tie.tap_ratio * ratio}
    update |= {side: scaled_end(getattr(tie, side), ratio**2) for side in ("from_end", "to_end")}
    update["node"] = tie.node.model_copy(update={"base_kv": base_kv})
    return tie.model_copy(update=update)


def scaled_end(end: End | None, factor: float) -> End | None:
    """With its shunt's admittance times the factor."""
    return end and end.model_copy(update={"g_pu": end.g_pu * factor, "b_pu": end.b_pu * factor})


def _shunt(line: Tie, end: End | None) -> complex:
    return 0.5j * line.b_pu + (complex(end.g_pu, end.b_pu) if end else 0)


def half_losses(line: Tie, power: complex, vm_pu: float) -> float:
    """Of a boundary line that takes this power at its bus, in per unit."""
    if not (u := vm_pu / line.tap_ratio):
        return 0.0
    current = power.conjugate() / u - _shunt(line, line.from_end) * u
    at_node = abs(u - complex(line.r_pu, line.x_pu) * current)
    in_shunts = _shunt(line, line.from_end) * u**2 + _shunt(line, line.to_end) * at_node**2
    return in_shunts.real + line.r_pu * abs(current) ** 2


def whole_line(near: Tie, far: Tie) -> dict[str, Any]:
    """The fields of the one branch that equals two boundary lines on the same power base.

    Behind both ratios they form a T, whose node is eliminated. The π is then referred to the far
    bus, which leaves one ratio at the near end.
    """
    assert near.node is not None
    far = _on_base(far, near.node.base_kv)
    z_near, z_far = complex(near.r_pu, near.x_pu), complex(far.r_pu, far.x_pu)
    at_node = _shunt(near, near.to_end) + _shunt(far, far.to_end)
    series, referral = z_near + z_far + z_near * z_far * at_node, far.tap_ratio**2

    def end_of(line: Tie, z_other: complex) -> End:
        y = (_shunt(line, line.from_end) + (at_node and z_other * at_node / series)) / referral
        own = line.from_end or End()
        ratings = {
            field: min(filter(None, (getattr(own, field), getattr(line, field))), default=None)
            for field in ("rate_mva", "rate_b_mva", "rate_c_mva")
        }
        return own.model_copy(update={"g_pu": y.real, "b_pu": y.imag} | ratings)

    return {
        "in_service": near.in_service and far.in_service,
        "r_pu": series.real * referral,
        "x_pu": series.imag * referral,
        "tap_ratio": near.tap_ratio / far.tap_ratio,
        "shift_degree": near.shift_degree - far.shift_degree,
        "from_end": end_of(near, z_far),
        "to_end": end_of(far, z_near),
    }
