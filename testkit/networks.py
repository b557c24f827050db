"""Random small pandapower networks, and pandapower's own optimum of a network.

runopp takes a second on each, so `python -m testkit.networks` records its answers for the tests.
"""

import copy
import itertools
import json
import random
from contextlib import suppress
from unittest.mock import patch

import pandapower as pp
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from scipy.sparse import csr_matrix

from testkit.cases import DATA
from tieline.formats.pandapower.library import empty_network

RECORDED = DATA / "pandapower" / "runopp.jsonl"
_RECORDED_SEEDS = 24
_TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "OPF_VIOLATION"), 1e-8)


def runopp(net):
    """A solved copy. Its limits are on MVA, as Tieline's are."""
    # Those limits use an attribute that SciPy has dropped.
    with patch.object(csr_matrix, "H", property(lambda m: m.conj().T), create=True):
        for start in ("flat", "pf"):
            with suppress(pp.OPFNotConverged):
                solved = copy.deepcopy(net)
                pp.runopp(solved, init=start, OPF_FLOW_LIM=0, numba=False, **_TIGHT)
                return solved
    raise pp.OPFNotConverged


def branch_losses(net):
    """Of a solved network, in MW."""
    tables = [net[f"res_{table}"] for table in ("line", "trafo", "trafo3w", "impedance", "dcline")]
    switches = net.res_switch.p_from_mw + net.res_switch.p_to_mw
    return sum(table.pl_mw.sum() for table in tables) + switches.sum()


def runopp_answer(seed):
    """The cost, the losses and each unit's and DC line's power, by its id."""
    net = runopp(random_network(seed))
    powers = {
        f"{table}:{index}": sign * round(p_mw, 4)
        for table, sign in (("ext_grid", 1), ("gen", 1), ("sgen", 1), ("load", -1), ("storage", -1))
        for index, p_mw in net[f"res_{table}"].p_mw.items()
        if table in ("ext_grid", "gen") or net[table].get("controllable", {}).get(index)
    }
    powers |= {f"dcline:{i}": round(p_mw, 4) for i, p_mw in net.res_dcline.p_from_mw.items()}
    return {"seed": seed, "cost": net.res_cost, "losses_mw": branch_losses(net), "p_mw": powers}


def random_network(seed):
    """A 110 kV ring with some of every element that runopp reads, where it reads it rightly."""
    rng = random.Random(seed)
    net = empty_network()
    net.sn_mva, net.f_hz = rng.choice((1, 10, 100)), rng.choice((50, 60))
    maker = _Maker(net, rng)
    for add in rng.sample(_EXTRAS, 9):
        add(maker)
    maker.price()
    return net


class _Maker:
    def __init__(self, net, rng):
        self.net, self.rng, self.u = net, rng, rng.uniform
        self.indices = rng.sample(range(60), 30)
        self.ring = [self.bus(110) for _ in range(rng.randint(4, 6))]
        self.free = self.ring[1:]
        for a, b in zip(self.ring, [*self.ring[1:], self.ring[0]], strict=True):
            self.line(a, b)
        for bus in self.ring[1:]:
            pp.create_load(net, bus, self.u(5, 20), self.u(0, 5), scaling=self.u(0.7, 1.2))
        self.units = []
        self.slack(self.ring[0], pp.create_ext_grid if rng.random() < 0.7 else pp.create_gen)

    def bus(self, kv):
        limits = {"min_vm_pu": self.u(0.88, 0.95), "max_vm_pu": self.u(1.05, 1.12)}
        return pp.create_bus(self.net, kv, index=self.indices.pop(), **limits)

    def anywhere(self):
        return self.rng.choice(self.ring)

    def coin(self):
        return self.rng.random() < 0.5

    def box(self, most):
        return {"min_p_mw": 0, "max_p_mw": most, "min_q_mvar": -most / 2, "max_q_mvar": most / 2}

    def line(self, a, b, **more):
        u = self.u
        more |= {"g_us_per_km": self.rng.choice((0, 0.3)), "parallel": self.rng.choice((1, 2))}
        more |= {"df": u(0.8, 1), "max_loading_percent": u(70, 100)}
        return pp.create_line_from_parameters(
            self.net, a, b, u(5, 25), u(0.05, 0.2), u(0.3, 0.4), u(8, 12), u(0.35, 0.6), **more
        )

    def slack(self, bus, create):
        common = {"vm_pu": self.u(1.0, 1.02), **self.box(300)}
        if create is pp.create_gen:
            index = create(self.net, bus, 0, slack=True, controllable=True, **common)
        else:
            index = create(
                self.net, bus, va_degree=self.u(-5, 5), controllable=self.coin(), **common
            )
        self.units.append((create.__name__.removeprefix("create_"), index))

    def second_slack(self):
        self.slack(self.free.pop(), pp.create_ext_grid)

    def gen(self):
        limits = {"min_vm_pu": 0.96, "max_vm_pu": self.u(1.02, 1.04)} if self.coin() else {}
        index = pp.create_gen(
            self.net, self.free.pop(), 5, controllable=True, **self.box(30), **limits
        )
        self.units.append(("gen", index))

    def fixed_gen(self):
        own = {"vm_pu": self.u(1.0, 1.01), "scaling": self.u(0.5, 1), **self.box(200)}
        index = pp.create_gen(self.net, self.free.pop(), self.u(2, 9), controllable=False, **own)
        self.units.append(("gen", index))

    def controllable(self):
        for table in ("sgen", "load", "storage"):
            box = self.box(self.u(3, 12)) | {"controllable": True, "scaling": self.u(0.5, 1)}
            box |= {"max_e_mwh": 1, "min_p_mw": -4} if table == "storage" else {}
            index = getattr(pp, f"create_{table}")(self.net, self.anywhere(), 1, **box)
            self.units.append((table, index))

    def fixed_power(self):
        u, net = self.u, self.net
        box = self.box(u(2, 8)) | {"controllable": False, "scaling": u(0.5, 1.5)}
        pp.create_sgen(net, self.anywhere(), u(2, 8), u(-4, 4), **box)
        pp.create_storage(net, self.anywhere(), u(-9, 9), 10, u(-2, 2), **box)
        pp.create_load(net, self.anywhere(), u(2, 9), u(0, 3), const_z_p_percent=40, **box)
        pp.create_load(net, self.anywhere(), 50, in_service=False)

    def capability_curve(self):
        self.net["q_capability_curve_table"] = pd.DataFrame(
            {
                "id_q_capability_curve": 0,
                "p_mw": [0, 9],
                "q_min_mvar": [-3, -1],
                "q_max_mvar": [3, 1],
            }
        )
        curve = {"id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}
        own = self.box(9) | curve | {"reactive_capability_curve": True, "controllable": self.coin()}
        pp.create_sgen(self.net, self.anywhere(), self.u(1, 8), 4, **own)
        create_q_capability_characteristics_object(self.net)

    def motor(self):
        own = {"efficiency_percent": 90, "loading_percent": self.u(50, 100), "scaling": 0.9}
        pp.create_motor(self.net, self.anywhere(), self.u(1, 6), self.u(0.8, 1), **own)

    def shunts(self):
        u, net = self.u, self.net
        pp.create_shunt(net, self.anywhere(), u(-3, 3), u(0, 0.3), u(100, 120), 2, 3)
        if self.coin():
            net["shunt_characteristic_table"] = pd.DataFrame(
                {"id_characteristic": 4, "step": [1, 2], "q_mvar": [-1, -5], "p_mw": [0.1, 0.4]}
            )
            table = {"step_dependency_table": True, "id_characteristic_table": 4}
            pp.create_shunt(
                net, self.anywhere(), 9, step=self.rng.choice((1, 2)), max_step=2, **table
            )

    def wards(self):
        powers = [self.u(0, 4) for _ in range(8)]
        pp.create_ward(self.net, self.anywhere(), *powers[:4])
        if self.coin():
            pp.create_xward(self.net, self.anywhere(), *powers[4:], 0, 40, 1.01)

    def impedance(self):
        ends = {name: self.u(0, 0.01) for name in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}
        pp.create_impedance(self.net, *self.rng.sample(self.ring, 2), 0.02, 0.1, 80, **ends)

    def tap(self, sides):
        kind = self.rng.choice(("Ratio", "Symmetrical", "Ideal"))
        return {
            "tap_side": self.rng.choice(sides),
            "tap_changer_type": kind,
            "tap_neutral": 0,
            "tap_pos": self.rng.randint(-2, 2),
            "tap_step_percent": 0 if kind == "Ideal" else 1.25,
            "tap_step_degree": {"Ratio": 0, "Symmetrical": 90, "Ideal": 1.5}[kind],
        }

    def feeder(self, kv):
        bus = self.bus(kv)
        pp.create_load(self.net, bus, self.u(3, 8), self.u(0, 2))
        return bus

    def trafo(self):
        own = self.tap(("hv", "lv")) | {"parallel": self.rng.choice((1, 2)), "df": 0.9}
        own |= {"shift_degree": self.u(0, 3), "max_loading_percent": 90}
        if self.coin():
            own |= {name.replace("tap", "tap2"): v for name, v in self.tap(("hv",)).items()}
        elif self.coin():
            own |= {"tap_dependency_table": True, "id_characteristic_table": 3}
            steps = [
                {"id_characteristic": 3, "step": step, "voltage_ratio": 1 + step / 90}
                | {"angle_deg": step / 2, "vk_percent": 12 + step, "vkr_percent": 0.5 + step / 10}
                for step in range(-2, 3)
            ]
            self.net["trafo_characteristic_table"] = pd.DataFrame(steps)
        ends = (self.anywhere(), self.feeder(20))
        pp.create_transformer_from_parameters(
            self.net, *ends, 25, 112, 20.5, 0.4, 12, 20, 0.2, **own
        )
        if self.coin():
            spare = pp.create_transformer(self.net, *ends, "25 MVA 110/20 kV")
            self.net.trafo.loc[spare, "shift_degree"] = 0.0
            pp.create_switch(self.net, self.rng.choice(ends), spare, "t", closed=False)

    def trafo3w(self):
        own = self.tap(("hv", "mv", "lv")) | {"max_loading_percent": 95}
        own |= {"tap_at_star_point": own["tap_changer_type"] == "Ratio" and self.coin()}
        ends = (self.anywhere(), self.feeder(20), self.feeder(10))
        data = (110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.1)
        index = pp.create_transformer3w_from_parameters(self.net, *ends, *data, **own)
        if self.coin():
            pp.create_switch(self.net, ends[2], index, "t3", closed=False)

    def couplers(self):
        for z_ohm in (0, self.u(0.5, 3)):
            near, far = self.anywhere(), self.feeder(110)
            limits = ["min_vm_pu", "max_vm_pu"]
            self.net.bus.loc[far, limits] = self.net.bus.loc[near, limits]
            pp.create_switch(self.net, near, far, "b", z_ohm=z_ohm)
            if self.coin():
                self.line(near, far)

    def loose_ends(self):
        a, b = self.rng.sample(self.ring, 2)
        pp.create_switch(self.net, self.rng.choice((a, b)), self.line(a, b), "l", closed=False)
        self.line(a, b, in_service=False)
        dead, cut_off = self.feeder(110), self.feeder(110)
        self.net.bus.loc[dead, "in_service"] = False
        self.line(*self.rng.sample((a, dead), 2))
        pp.create_switch(self.net, b, cut_off, "b", closed=False)

    def dc_line(self):
        p_mw = self.rng.choice((-5, 0, 5, 5))
        losses = (self.u(0, 4), self.u(0, 0.3) * (self.net.sn_mva == 1)) if p_mw > 0 else (0, 0)
        limits = {
            f"{m}_q_{end}_mvar": q for end in ("from", "to") for m, q in (("min", -3), ("max", 4))
        }
        ends = self.rng.sample(self.ring, 2)
        index = pp.create_dcline(self.net, *ends, p_mw, *losses, 1, 1, max_p_mw=12, **limits)
        self.units.append(("dcline", index))

    def price(self):
        u, piecewise = self.u, self.rng.random() < 0.3
        for table, index in self.units:
            slope = {"load": -u(20, 70), "storage": -u(20, 70), "dcline": u(-1, 1)}.get(
                table, u(20, 60)
            )
            if piecewise and table in ("ext_grid", "gen", "sgen"):
                segments = [[0, 4, slope], [4, 20, slope + 5], [20, 300, slope + 12]]
                pp.create_pwl_cost(self.net, index, table, segments)
                if self.coin():
                    pp.create_pwl_cost(self.net, index, table, [[-150, 150, u(-0.2, 0.2)]], "q")
            elif piecewise or table == "dcline":
                pp.create_poly_cost(self.net, index, table, slope)
            else:
                sign = -1 if table in ("load", "storage") else 1
                terms = {"cp0_eur": u(0, 9), "cp2_eur_per_mw2": sign * u(0, 0.2)}
                terms |= {"cq1_eur_per_mvar": u(0, 1), "cq2_eur_per_mvar2": sign * u(0, 0.05)}
                pp.create_poly_cost(self.net, index, table, slope, **terms)


_EXTRAS = [
    *(_Maker.second_slack, _Maker.gen, _Maker.fixed_gen, _Maker.controllable, _Maker.fixed_power),
    *(_Maker.capability_curve, _Maker.motor, _Maker.shunts, _Maker.wards, _Maker.impedance),
    *(_Maker.trafo, _Maker.trafo3w, _Maker.couplers, _Maker.loose_ends, _Maker.dc_line),
]


if __name__ == "__main__":
    lines = []
    for seed in itertools.count():
        with suppress(pp.OPFNotConverged):
            lines.append(json.dumps(runopp_answer(seed)) + "\n")
        if len(lines) == _RECORDED_SEEDS:
            break
    RECORDED.write_text("".join(lines))
