"""The tables and columns that bear on an optimal power flow, and what their cells may hold.

A column has a kind, or a default for its empty cells. A default of None makes an optional number,
and True or False a flag. All other tables and columns are the user's own, and are never touched.
Cells are read in this order, so `in_service` and `controllable` come first.
"""

from enum import Enum
from typing import Any


class Kind(Enum):
    """What a cell holds, in the words of a fault."""

    NUMBER = "a finite number"
    POSITIVE = "a number above 0"
    INDEX = "an index"
    BUS = "the index of a bus"
    LIMIT = "a number, or empty for no limit"
    FLAG = "True or False"
    ANY = "anything"


def _all(names: str, rule: Any) -> dict[str, Any]:
    return dict.fromkeys(names.split(), rule)


def _tap(tap: str) -> dict[str, Any]:
    numbers = _all(f"{tap}_pos {tap}_neutral {tap}_step_percent {tap}_step_degree", None)
    return numbers | _all(f"{tap}_side {tap}_changer_type", Kind.ANY)


_AT_BUS = {"in_service": True, "bus": Kind.BUS}
_BETWEEN = {"in_service": True} | _all("from_bus to_bus", Kind.BUS)
_BOX = _all("min_p_mw max_p_mw min_q_mvar max_q_mvar", Kind.LIMIT)
_VOLTAGES = _all("min_vm_pu max_vm_pu", Kind.LIMIT)
_POWER = (
    _AT_BUS
    | _BOX
    | {"controllable": False, "scaling": 1.0, "profile": Kind.ANY}
    | _all("p_mw q_mvar", Kind.NUMBER)
)
_CURVE = {"reactive_capability_curve": False, "id_q_capability_characteristic": None}
_PHASES = _AT_BUS | _all("p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar", Kind.NUMBER)
_WARD = _AT_BUS | _all("ps_mw qs_mvar pz_mw qz_mvar", Kind.NUMBER)
_TRANSFORMER = (
    {"in_service": True, "max_loading_percent": Kind.LIMIT, "id_characteristic_table": None}
    | _all("hv_bus lv_bus", Kind.BUS)
    | _all("vn_hv_kv vn_lv_kv", Kind.POSITIVE)
    | _all("pfe_kw i0_percent", Kind.NUMBER)
    | _all("tap_dependency_table tap_dependent_impedance", False)
    | _tap("tap")
)
_ELEMENT = {"et": Kind.ANY, "element": Kind.INDEX}

SHORT_CIRCUIT_VOLTAGES = {
    "trafo": {"vk_percent": "vkr_percent"},
    "trafo3w": {f"vk_{side}_percent": f"vkr_{side}_percent" for side in ("hv", "mv", "lv")},
}
"""The column of each, with that of its real part."""
_VK = {
    table: " ".join([*columns, *columns.values()])
    for table, columns in SHORT_CIRCUIT_VOLTAGES.items()
}

NOT_MODELLED = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)

COLUMNS: dict[str, dict[str, Any]] = {
    "bus": {"in_service": True, "vn_kv": Kind.POSITIVE}
    | _VOLTAGES
    | _all("name area zone", Kind.ANY),
    "switch": {"closed": True, "bus": Kind.BUS, "z_ohm": 0.0} | _ELEMENT,
    "line": _BETWEEN
    | _all("length_km r_ohm_per_km x_ohm_per_km c_nf_per_km", Kind.NUMBER)
    | _all("max_i_ka max_loading_percent", Kind.LIMIT)
    | {"g_us_per_km": 0.0, "df": 1.0, "parallel": 1.0, "temperature_degree_celsius": None},
    "trafo": _TRANSFORMER
    | {"sn_mva": Kind.POSITIVE, "shift_degree": 0.0, "df": 1.0, "parallel": 1.0}
    | _all(_VK["trafo"], Kind.NUMBER)
    | _all("leakage_resistance_ratio_hv leakage_reactance_ratio_hv", 0.5)
    | _tap("tap2"),
    "trafo3w": _TRANSFORMER
    | {"mv_bus": Kind.BUS, "tap_at_star_point": False, "loss_side": "hv"}
    | _all("vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva", Kind.POSITIVE)
    | _all(_VK["trafo3w"], Kind.NUMBER)
    | _all("shift_mv_degree shift_lv_degree", 0.0),
    "impedance": _BETWEEN
    | {"sn_mva": Kind.POSITIVE}
    | _all("rft_pu xft_pu rtf_pu xtf_pu", Kind.NUMBER)
    | _all("gf_pu bf_pu gt_pu bt_pu", 0.0),
    "dcline": _BETWEEN
    | {"p_mw": Kind.NUMBER, "loss_percent": 0.0, "loss_mw": 0.0, "max_p_mw": Kind.LIMIT}
    | _all("vm_from_pu vm_to_pu", None)
    | _all("min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar", Kind.LIMIT),
    "ext_grid": _AT_BUS
    | _BOX
    | {"controllable": False, "vm_pu": Kind.POSITIVE, "va_degree": 0.0}
    | {"slack_weight": 1.0},
    "gen": _AT_BUS
    | _BOX
    | _VOLTAGES
    | _CURVE
    | {"controllable": True, "slack": False, "scaling": 1.0, "slack_weight": 0.0}
    | {"p_mw": Kind.NUMBER, "vm_pu": Kind.POSITIVE, "profile": Kind.ANY},
    "sgen": _POWER | _CURVE,
    "load": _POWER
    | _all("const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent", 0.0),
    "storage": _POWER  # a snapshot has no use for the rest, so only a plan checks it
    | _all("sn_mva min_e_mwh max_e_mwh soc_percent", Kind.ANY)
    | _all("efficiency_percent self-discharge_percent_per_day", Kind.ANY),
    "motor": _AT_BUS
    | {"pn_mech_mw": Kind.NUMBER, "loading_percent": 100.0, "scaling": 1.0}
    | _all("cos_phi efficiency_percent", Kind.POSITIVE),
    "asymmetric_load": _PHASES | {"scaling": 1.0},
    "asymmetric_sgen": _PHASES | {"scaling": 1.0},
    "shunt": _AT_BUS
    | _all("p_mw q_mvar", Kind.NUMBER)
    | {"vn_kv": None, "step": 1.0, "step_dependency_table": False, "id_characteristic_table": None},
    "ward": _WARD,
    "xward": _WARD | _all("r_ohm x_ohm", Kind.NUMBER) | {"vm_pu": None},
    "poly_cost": _ELEMENT
    | _all("cp2_eur_per_mw2 cp1_eur_per_mw cp0_eur", 0.0)
    | _all("cq2_eur_per_mvar2 cq1_eur_per_mvar cq0_eur", 0.0),
    "pwl_cost": _ELEMENT | {"power_type": "p", "points": Kind.ANY},
    "trafo_characteristic_table": _all("id_characteristic step voltage_ratio angle_deg", None)
    | _all(" ".join(_VK.values()), None),
    "shunt_characteristic_table": _all("id_characteristic step p_mw q_mvar", None),
    "q_capability_curve_table": _all(
        "id_q_capability_curve p_mw q_min_mvar q_max_mvar", Kind.NUMBER
    ),
    "q_capability_characteristic": {},
    "controller": {"in_service": True},
    **{table: {"in_service": True} for table in NOT_MODELLED},
}

ABOVE_ZERO = ("parallel", "df", "vn_kv")
"""Also where they have a default."""
CHOICES = {
    "power_type": ("p", "q"),
    "loss_side": ("hv", "mv", "lv", "star"),
}
NO_LIMIT = 1e9
"""pandapower's own stand-in for a missing limit on power."""
