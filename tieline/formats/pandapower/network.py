"""pandapower networks as MATPOWER fields.

pandapower's converter gives buses, impedances and limits. It renumbers buses, drops DC lines and
iron losses, and can put a cost on the wrong generator when one is out of service. So these are
taken from the network's tables here.
"""

import copy
import logging
import warnings
from typing import Any

import numpy as np

from tieline.formats.matpower.columns import COLUMNS, INPUT_WIDTH, NONE, Matrices, Matrix, widened
from tieline.formats.pandapower.costs import cost_matrix, cost_notes
from tieline_shared.errors import Fault, InputError, listed

_NOT_MODELLED = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_NO_LIMIT = 1e9
"""What the converter puts for a missing limit on power."""
_NOT_A_LOAD_MW = -1e-9
"""As PMAX, keeps a controllable load's P and Q independent; at 0, MATPOWER would tie them."""


def import_pandapower() -> Any:
    """The module, or an error that says how to get it."""
    try:
        import pandapower
    except ImportError:
        raise InputError(
            "pandapower networks need an extra: pip install 'tieline[pandapower]'"
        ) from None
    return pandapower


def network_fields(source: Any) -> tuple[dict[str, Any], list[str]]:
    """The MATPOWER fields of a network, which is left unchanged, and notes on the conversion."""
    if type(source).__name__ != "pandapowerNet":
        raise InputError(
            f"A case is a path, a bundled name or a pandapower network, not {type(source).__name__}"
        )
    import_pandapower()
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # the notes say what its warnings would
    try:
        with warnings.catch_warnings(action="ignore"):
            if faults := _faults(source):
                raise InputError("The pandapower network cannot be carried over:", faults)
            return _fields(source)
    except InputError:
        raise
    except Exception as error:  # the converter raises every kind on bad tables
        raise InputError(f"pandapower cannot convert the network: {error!r:.200}") from None
    finally:
        logger.setLevel(level)


def _in_service(net: Any, table: str) -> Any:
    rows = net.get(table)
    return rows[rows.in_service.astype(bool)] if rows is not None and len(rows) else ()


def _faults(net: Any) -> list[Fault]:
    faults = [
        Fault(f"Tieline does not model these: index {listed(list(rows.index))}", table=table)
        for table in _NOT_MODELLED
        if len(rows := _in_service(net, table))
    ]
    if len(rows := _in_service(net, "impedance")):
        uneven = rows.index[(rows.rft_pu != rows.rtf_pu) | (rows.xft_pu != rows.xtf_pu)]
        if len(uneven):
            message = f"the impedance differs by direction: index {listed(list(uneven))}"
            faults.append(Fault(message, table="impedance"))
    for table, rows in net.items():
        if table.startswith(("_", "res_")) or not hasattr(rows, "columns") or not len(rows):
            continue
        for column in {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"} & set(rows):
            for index, bus in rows[column][~rows[column].isin(net.bus.index)].items():
                message = f"index {index} refers to bus {bus}, which does not exist"
                faults.append(Fault(message, table=table, field=column))
    if not len(_in_service(net, "ext_grid")) and not net.gen.slack.any():
        faults.append(Fault("there is no external grid in service, and no slack generator"))
    return sorted(faults, key=str)


def _converted(source: Any) -> Any:
    """A copy of the network with the converter's results in it."""
    from pandapower.converter.pypower.to_ppc import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(source)
    for table in ("poly_cost", "pwl_cost", "dcline"):
        net[table] = net[table].iloc[:0]
    net.pop("q_capability_characteristic", None)
    net.ext_grid = net.ext_grid.reset_index(drop=True)  # the converter takes it for positions
    for table in ("gen", "sgen", "load", "storage"):
        for column in set(_LIMITS) - set(net[table]):
            net[table][column] = np.nan
    to_ppc(net, init="flat", mode="opf")  # returns only rows in service, so repeat its main step
    net["_ppc"], _ = _pd2ppc(net)
    return net


def _fields(source: Any) -> tuple[dict[str, Any], list[str]]:
    net = _converted(source)
    converted = net._ppc
    case = Matrices(
        float(converted["baseMVA"]),
        {
            name: widened(converted[name].real, INPUT_WIDTH[name])
            for name in ("bus", "gen", "branch")
        },
    )
    notes = _notes(source)
    _move_branch_shunts(case, converted["branch"].real, notes)
    names = _restore_buses(case, net, notes)
    elements = _restore_generators(case, net, source)
    ranges = [table for table, _ in elements]
    notes.append(
        f"From pandapower: generator rows follow the tables {', '.join(dict.fromkeys(ranges))}; "
        f"branch rows follow {', '.join(net._pd2ppc_lookups['branch']) or 'none'}."
    )
    fields: dict[str, Any] = {"version": "2", "baseMVA": np.array([[case.base_mva]]), **case.tables}
    fields |= {"bus_name": names, "dcline": _dc_lines(source, net)}
    fields["added_buses"] = frozenset(map(int, case.column("bus", "BUS_I")[len(source.bus) :]))
    if len(source.poly_cost) or len(source.pwl_cost):
        fields["gencost"] = cost_matrix(source, elements, "pq")
        fields["dclinecost"] = cost_matrix(
            source, [("dcline", i) for i in source.dcline.index], "p"
        )
    return fields, notes + cost_notes(source)


def _notes(net: Any) -> list[str]:
    notes = []
    rated = [table for table in ("line", "trafo", "trafo3w") if "max_loading_percent" in net[table]]
    if any(net[table].max_loading_percent.notna().any() for table in rated):
        notes.append(
            "Loading limits apply to MVA at rated voltage; runopp applies them to current."
        )
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        notes.append("Voltage-dependent loads are taken at constant power.")
    if len(_in_service(net, "controller")):
        notes.append("Controllers are left out: taps and set points stay as they are.")
    if len(_in_service(net, "asymmetric_load")) or len(_in_service(net, "asymmetric_sgen")):
        notes.append("Asymmetric loads and generators are taken as balanced.")
    curves = (net[table].get("reactive_capability_curve") for table in ("gen", "sgen"))
    if any(curve is not None and curve.eq(True).any() for curve in curves):
        notes.append("Reactive capability curves are left out; min_q_mvar and max_q_mvar apply.")
    if len(net.dcline):
        notes.append("A DC line carries power one way only: that of its p_mw, or forward at 0.")
    return notes


def _move_branch_shunts(case: Matrices, branches: Matrix, notes: list[str]) -> None:
    """Put the admittances that MATPOWER's branch lacks on the buses at its ends."""
    from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM

    ends = [case.column("branch", end).astype(int) for end in ("F_BUS", "T_BUS")]
    live = case.column("bus", "BUS_TYPE") != NONE
    half = case.base_mva / 2 * case.column("branch", "BR_STATUS") * live[ends[0]] * live[ends[1]]
    tap = case.column("branch", "TAP")
    for column, end, amount in (
        ("GS", ends[0], branches[:, BR_G] / np.where(tap == 0, 1, tap) ** 2),
        ("GS", ends[1], branches[:, BR_G] + branches[:, BR_G_ASYM]),
        ("BS", ends[1], branches[:, BR_B_ASYM]),
    ):
        np.add.at(case.column("bus", column), end, np.where(half != 0, half * amount, 0))
    if branches[:, [BR_G, BR_G_ASYM, BR_B_ASYM]].any():
        notes.append("Iron losses and line conductances count as bus shunts, not as branch flows.")
    rating = case.column("branch", "RATE_A")
    rating[np.isnan(rating)] = 0


def _restore_buses(case: Matrices, net: Any, notes: list[str]) -> list[str]:
    """Give each bus its row and index again, with the converter's own buses after them."""
    indices = net.bus.index.to_numpy()
    positions = net._pd2ppc_lookups["bus"][indices]
    stands_in = np.zeros(len(indices), dtype=bool)
    stands_in[np.unique(positions, return_index=True)[1]] = True
    used = case.column("bus", "BUS_TYPE") != NONE
    for end in ("F_BUS", "T_BUS"):
        used[case.column("branch", end).astype(int)] = True
    added = np.setdiff1d(np.flatnonzero(used), positions)
    new_ids = indices.max() + 1 + np.arange(len(added))
    ids = case.column("bus", "BUS_I")
    ids[positions[stands_in]], ids[added] = indices[stands_in], new_ids
    for table, name in (("gen", "GEN_BUS"), ("branch", "F_BUS"), ("branch", "T_BUS")):
        case.column(table, name)[:] = ids[case.column(table, name).astype(int)]
    net["_bus_ids"] = dict(zip(indices.tolist(), ids[positions].tolist(), strict=True))

    case.tables["bus"] = case.tables["bus"][np.r_[positions, added]]
    case.column("bus", "BUS_I")[:] = np.r_[indices, new_ids]
    kinds = case.column("bus", "BUS_TYPE")[: len(indices)]
    if len(cut_off := indices[(kinds == NONE) & net.bus.in_service.to_numpy(dtype=bool)]):
        notes.append(f"No slack supplies bus {listed(list(cut_off))}: left out, as by pandapower.")
    if not stands_in.all():
        kinds[~stands_in] = NONE
        for name in ("PD", "QD", "GS", "BS"):
            case.column("bus", name)[np.flatnonzero(~stands_in)] = 0
        joined = [f"{bus} to {net['_bus_ids'][bus]:.0f}" for bus in indices[~stands_in]]
        notes.append(f"Closed switches join bus {listed(joined)}, which holds the results.")
    if len(added):
        notes.append(f"Buses from {new_ids[0]} on stand for open switches and inner nodes.")
    for name, column in (("BUS_AREA", "area"), ("ZONE", "zone")):
        case.column("bus", name)[:] = _groups(case, net.bus.get(column), len(indices))
    return [*net.bus.name.fillna("").astype(str), *[""] * len(added)]


def _groups(case: Matrices, labels: Any, own: int) -> Any:
    """Areas or zones as numbers. A bus that the converter added is in its neighbour's."""
    if labels is None or labels.isna().all():
        return 1
    try:
        numbers = labels.astype(float).fillna(0).to_numpy()
    except ValueError:
        numbers = labels.factorize()[0] + 1
    ids = case.column("bus", "BUS_I").tolist()
    group = dict(zip(ids[:own], numbers, strict=True))
    for a, b in zip(case.column("branch", "F_BUS"), case.column("branch", "T_BUS"), strict=True):
        if a in group or b in group:
            group.setdefault(a, group.get(b))
            group.setdefault(b, group.get(a))
    return [group.get(bus, numbers[0]) for bus in ids]


def _restore_generators(case: Matrices, net: Any, source: Any) -> list[tuple[str, int]]:
    """Give generators out of service their rows again. Returns each row's table and index."""
    elements, rows = [], []
    for table in ("ext_grid", "gen", "sgen", "load", "storage", "xward"):
        optional = table in ("sgen", "load", "storage")
        key = f"{table}_controllable" if optional else table
        converted = iter(case.tables["gen"][slice(*net._gen_order.get(key, (0, 0)))])
        active = net._is_elements.get(key)
        for position, (index, item) in enumerate(source[table].iterrows()):
            if key in net._gen_order and active[position]:
                rows.append(next(converted))
            elif not optional or item.get("controllable") in (True,):
                rows.append(np.r_[item.bus, np.zeros(INPUT_WIDTH["gen"] - 1)])
            else:
                continue
            elements.append((table, index))
    case.tables["gen"] = np.array(rows)
    for name in ("PMIN", "PMAX", "QMIN", "QMAX"):
        limits = case.column("gen", name)
        limits[abs(limits) >= _NO_LIMIT] *= np.inf
    low, high = case.column("gen", "PMIN"), case.column("gen", "PMAX")
    high[(high == 0) & (low < _NOT_A_LOAD_MW)] = _NOT_A_LOAD_MW
    base = case.column("gen", "MBASE")
    base[np.isnan(base)] = case.base_mva
    return elements


def _dc_lines(source: Any, net: Any) -> Matrix:
    rows = []
    for _, line in source.dcline.iterrows():
        sender, receiver = ("to", "from") if line.p_mw < 0 else ("from", "to")
        row = {"BR_STATUS": line.in_service, "PMAX": _limit(line, "max_p_mw")}
        row |= {"LOSS0": line.loss_mw, "LOSS1": line.loss_percent / 100}
        for end, side in (("F", sender), ("T", receiver)):
            row[f"{end}_BUS"] = net["_bus_ids"][line[f"{side}_bus"]]
            row[f"V{end}"] = line[f"vm_{side}_pu"]
            row[f"QMIN{end}"] = _limit(line, f"min_q_{side}_mvar")
            row[f"QMAX{end}"] = _limit(line, f"max_q_{side}_mvar")
        rows.append([row.get(name, 0) for name in COLUMNS["dcline"]])
    return np.array(rows, dtype=float, ndmin=2)


def _limit(item: Any, name: str) -> float:
    value = np.float64(item.get(name))
    return float(value) if not np.isnan(value) else np.inf if name.startswith("max") else -np.inf
