"""Checks a result against the case file by the admittance matrix, with none of the product's code.

It reads plain matrices with polynomial costs, which is what PGLib and the bundled cases have.
"""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

POWER_TOLERANCE = 1e-4
COST_TOLERANCE = 1e-6


def read_tables(path):
    tables, name = {}, None
    for line in Path(path).read_text(errors="replace").splitlines():
        line = line.partition("%")[0].strip()
        if line.startswith("mpc.baseMVA"):
            tables["base"] = float(line.partition("=")[2].strip(" ;"))
        elif line.startswith("mpc.") and line.endswith("["):
            name = line[4:].partition("=")[0].strip()
            tables[name] = []
        elif line.startswith("]") and name:
            tables[name], name = np.array(tables[name], float), None
        elif line and name:
            tables[name].append(line.rstrip(";").split())
    return tables


def uncut_faults(path, result):
    """The names of the checks that fail, each with its worst excess."""
    return state_faults(read_tables(path), result)


def state_faults(tables, result):
    """The same for one state of a grid, whose `objective` is its cost per hour."""
    assert [b.id for b in result.buses] == tables["bus"][:, 0].tolist()
    assert len(result.generators) == len(tables["gen"])
    assert len(result.branches) == len(tables["branch"])
    vm, va = np.array([(b.vm_pu, b.va_degree) for b in result.buses]).T
    output = np.array([complex(g.p_mw, g.q_mvar) for g in result.generators])
    told = [
        [complex(b.p_from_mw, b.q_from_mvar) for b in result.branches],
        [complex(b.p_to_mw, b.q_to_mvar) for b in result.branches],
    ]
    return point_faults(tables, vm, va, output, result.objective, told)


def point_faults(tables, vm, va, output, objective, told=None):
    """The same from arrays in a result's units. `told` has the flows at both ends, if any."""
    base, bus, gen, branch = (tables[name] for name in ("base", "bus", "gen", "branch"))
    order = np.argsort(bus[:, 0])

    def incidence(ids):
        nodes = order[np.searchsorted(bus[order, 0], ids)]
        return sp.identity(len(bus), format="csr")[nodes]

    start, end, place = incidence(branch[:, 0]), incidence(branch[:, 1]), incidence(gen[:, 0])
    alive = 1.0 * (bus[:, 1] != 4)
    closed = (branch[:, 10] != 0) * (start @ alive) * (end @ alive)
    running = (gen[:, 7] > 0) * (place @ alive)

    y = closed / (branch[:, 2] + 1j * branch[:, 3])
    shunted = y + closed * 0.5j * branch[:, 4]
    ratio = (branch[:, 8] + (branch[:, 8] == 0)) * np.exp(1j * np.deg2rad(branch[:, 9]))
    y_from = sp.diags(shunted / abs(ratio) ** 2) @ start - sp.diags(y / ratio.conj()) @ end
    y_to = sp.diags(shunted) @ end - sp.diags(y / ratio) @ start
    y_bus = start.T @ y_from + end.T @ y_to + sp.diags((bus[:, 4] + 1j * bus[:, 5]) / base)

    v = vm * np.exp(1j * np.deg2rad(va))
    flows = [(ends @ v) * (matrix @ v).conj() for ends, matrix in ((start, y_from), (end, y_to))]
    injected = (place.T @ output - bus[:, 2] - 1j * bus[:, 3]) / base

    def outside(values, low, high):
        return np.maximum(low - values, values - high)

    limited = closed * (branch[:, 11:13] != 0).any(axis=1)
    excess = {
        "balance": alive * abs(v * (y_bus @ v).conj() - injected),
        "voltage": alive * outside(vm, bus[:, 12], bus[:, 11]),
        "p": outside(output.real, running * gen[:, 9], running * gen[:, 8]) / base,
        "q": outside(output.imag, running * gen[:, 4], running * gen[:, 3]) / base,
        "rating": (branch[:, 5] > 0) * (np.abs(flows).max(axis=0) - branch[:, 5] / base),
        "angle": limited * np.deg2rad(outside((start - end) @ va, branch[:, 11], branch[:, 12])),
        "flows": np.zeros(1) if told is None else np.abs(np.array(told) / base - flows),
    }
    faults = {name: e.max() for name, e in excess.items() if not e.max() <= POWER_TOLERANCE}
    curves = zip(tables["gencost"], output.real, running, strict=True)
    cost = sum(on * np.polyval(row[4 : 4 + int(row[3])], p) for row, p, on in curves)
    if not abs(objective - cost) <= COST_TOLERANCE * max(abs(cost), 1):
        faults["cost"] = objective - cost
    return faults
