"""Two small TSOs in pypowsybl with every quirk of operators' models, and their power flow.

West is at 380 kV and east at 400. Their boundary lines meet at X1 and X2. X3 is open in the east,
X4 on both sides, and X5 has no partner.
"""

import logging

import pytest

logging.getLogger("powsybl").setLevel(logging.CRITICAL)
pp = pytest.importorskip("pypowsybl", reason="it has no wheel for ARM Linux")

BOTTLENECK_A, AFTER_OUTAGE_A = 283.0, (350.0, 500.0)
SVC_SIEMENS = 2e-4


def at(bus, side=""):
    return {f"voltage_level{side}_id": f"level {bus}", f"bus{side}_id": bus}


def between(*buses):
    return {k: v for side, bus in enumerate(buses, 1) for k, v in at(bus, side).items()}


def _network(name, kv):
    network = pp.network.create_empty(name)
    network.create_substations(id=f"{name} station")
    for bus, nominal in kv.items():
        level = {"id": f"level {bus}", "substation_id": f"{name} station", "nominal_v": nominal}
        limits = {"low_voltage_limit": 0.95 * nominal, "high_voltage_limit": 1.07 * nominal}
        network.create_voltage_levels(**level, **limits, topology_kind="BUS_BREAKER")
        network.create_buses(id=bus, voltage_level_id=f"level {bus}")
    return network


def _generator(network, name, bus, target_p, max_p, target_v):
    schedule = {"target_p": target_p, "target_v": target_v, "voltage_regulator_on": True}
    network.create_generators(id=name, **at(bus), min_p=0, max_p=max_p, **schedule)
    network.create_minmax_reactive_limits(id=name, min_q=-300, max_q=300)


def _line(network, name, *buses, r=3.0, x=30.0, **shunts):
    shunts = {"g1": 0, "b1": 0, "g2": 0, "b2": 0} | shunts
    network.create_lines(id=name, **between(*buses), r=r, x=x, **shunts)


def _border(network, name, bus, node, x, p0=0.0):
    line = {"r": x / 10, "x": x, "g": 2e-6, "b": 6e-5, "p0": p0, "q0": p0 / 4}
    network.create_boundary_lines(id=name, **at(bus), pairing_key=node, **line)


def limit(network, element, side, amperes, temporary=()):
    seconds = [-1, 1200, 60][: 1 + len(temporary)]
    same = {"element_id": element, "side": side, "type": "CURRENT"}
    network.create_loading_limits(
        **{field: [value] * len(seconds) for field, value in same.items()},
        name=list(map(str, seconds)),
        acceptable_duration=seconds,
        value=[amperes, *temporary],
    )


def _taps(network, kind, transformer, side=None, **steps):
    import pandas

    changer = {"low_tap": 1, "tap": 3} | ({"side": side} if side else {})
    changer |= {"oltc": True} if kind == "ratio" else {"regulation_mode": "CURRENT_LIMITER"}
    index = pandas.Index([transformer], name="id")
    steps = pandas.DataFrame(dict.fromkeys("rxgb", 0.0) | steps, index.repeat(3))
    getattr(network, f"create_{kind}_tap_changers")(pandas.DataFrame(changer, index), steps)


def west():
    net = _network("west", {"W1": 380, "W2": 380, "W3": 225, "W4": 20, "W5": 380, "W6": 380})
    _generator(net, "GW1", "W1", 300, 500, 395)
    _generator(net, "GW2", "W4", 100, 150, 230)
    for name, bus, p0 in (
        ("LW2", "W2", 330),
        ("LW3", "W3", 120),
        ("LW5", "W5", 40),
        ("LW6", "W6", 7),
    ):
        net.create_loads(id=name, **at(bus), p0=p0, q0=p0 / 2)
    net.update_generators(id="GW2", regulated_element_id="LW3")
    curve = {"p": [0, 80, 150], "min_q": [-60, -55, -20], "max_q": [70, 60, 25]}
    net.create_curve_reactive_limits(id=["GW2"] * 3, **curve)
    net.create_batteries(id="battery", **at("W3"), min_p=-5, max_p=5, target_p=2, target_q=0)
    net.create_minmax_reactive_limits(id="battery", min_q=-2, max_q=2)
    svc = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": 390}
    net.create_static_var_compensators(id="svc", **at("W2"), b_min=-1e-4, b_max=SVC_SIEMENS, **svc)
    _line(net, "uneven", "W1", "W2", g1=3e-6, b1=9e-5, g2=-1e-6, b2=-2e-5)
    limit(net, "uneven", "TWO", BOTTLENECK_A, AFTER_OUTAGE_A)
    _line(net, "even", "W1", "W2", b1=4e-5, b2=4e-5)
    _line(net, "half open", "W1", "W2", g1=4e-6, b1=3e-5, g2=4e-6, b2=3e-5)
    net.update_lines(id="half open", connected2=False)
    _line(net, "coupler", "W2", "W5", r=0, x=0)
    _line(net, "open", "W2", "W6")
    net.update_lines(id="open", connected1=False, connected2=False)
    for name, buses, kv, x in (
        ("shifter", ("W2", "W3"), (400, 231), 25),
        ("step-up", ("W3", "W4"), (231, 21), 1),
    ):
        rated = {"rated_u1": kv[0], "rated_u2": kv[1], "r": x / 50, "x": x, "g": 1e-6, "b": -8e-6}
        net.create_2_windings_transformers(id=name, **between(*buses), **rated)
    _taps(net, "ratio", "shifter", rho=[0.98, 1.0, 1.02])
    _taps(net, "phase", "shifter", rho=1.0, alpha=[-2.0, 0.0, 2.0], x=[10.0, 0.0, 20.0])
    legs = {"rated_u0": 400, "g1": 2e-6, "b1": -9e-6, "g2": 0, "b2": 0, "g3": 0, "b3": 0}
    for leg, (kv, x) in enumerate(((400, 70), (231, -4), (21, 110)), 1):
        legs |= {f"rated_u{leg}": kv, f"r{leg}": 0.8, f"x{leg}": x}
    net.create_3_windings_transformers(id="triple", **between("W1", "W3", "W4"), **legs)
    _taps(net, "ratio", "triple", "TWO", rho=[1.02, 1.0, 0.99])
    for number, bus in enumerate(("W1", "W2", "W5", "W1", "W2"), 1):
        _border(net, f"west {number}", bus, f"X{number}", 10 + 4 * number, p0=5.0 * number)
    net.update_boundary_lines(id="west 4", connected=False)
    limit(net, "west 2", "NONE", 400, (420,))
    return net


def east():
    net = _network("east", {"E1": 400, "E2": 400})
    _generator(net, "GE1", "E1", 350, 600, 400)
    net.create_loads(id="LE2", **at("E2"), p0=250, q0=40)
    _line(net, "east a", "E1", "E2", b1=5e-5, b2=5e-5)
    _line(net, "east b", "E1", "E2", x=45)
    for number, bus in enumerate(("E1", "E2", "E2", "E1"), 1):
        _border(net, f"east {number}", bus, f"X{number}", 30 - 3 * number, p0=-5.0 * number)
    net.update_boundary_lines(id=["east 3", "east 4"], connected=[False, False])
    limit(net, "east 2", "NONE", 300)
    return net


def saved(network, path, kind="XIIDM"):
    network.save(path, kind)
    return path


def after_power_flow(*paths, change=None):
    """The files joined and solved by OpenLoadFlow. All generators share what is missing."""
    network, *others = map(pp.network.load, paths)
    if others:
        network.merge(others)
    if change:
        change(network)
    rules = {
        "newtonRaphsonConvEpsPerEq": "1e-9",
        "slackBusPMaxMismatch": "1e-6",
        "maxOuterLoopIterations": "50",
        "generatorsWithZeroMwTargetAreNotStarted": "false",
        "svcVoltageMonitoring": "false",
    }
    parameters = pp.loadflow.Parameters(
        voltage_init_mode=pp.loadflow.VoltageInitMode.DC_VALUES,
        component_mode=pp.loadflow.ComponentMode.ALL_CONNECTED,
        use_reactive_limits=False,
        read_slack_bus=False,
        hvdc_ac_emulation=False,
        provider_parameters=rules,
    )
    islands = pp.loadflow.run_ac(network, parameters)
    assert islands[0].status == pp.loadflow.ComponentStatus.CONVERGED
    return network


def flows_of(network):
    """Into the first end of each AC branch that is connected there, by Tieline's ids."""
    found = {}
    legs = [(network.get_3_windings_transformers(), leg, f":{leg}") for leg in "123"]
    plain = [(network.get_lines(), "1", ""), (network.get_2_windings_transformers(), "1", "")]
    for table, side, suffix in (*plain, *legs, (network.get_boundary_lines(), "", "")):
        powers = (table[f"p{side}"] + 1j * table[f"q{side}"]).dropna()
        found |= {name.strip() + suffix: power for name, power in powers.items()}
    return found
