"""The flows and limits of a block's lines, transformers and halves of ties."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.model.network import Branches
from tieline_agent.model.nodes import Nodes
from tieline_agent.model.taps import Taps, add_branch_terms
from tieline_agent.nlp.builder import Builder, Limits
from tieline_agent.nlp.equations import NOWHERE
from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class Flows:
    """Tables have a column for each branch, or for each coupler."""

    voltages: Ints
    """As `formulas.branch` takes them."""
    from_limits: Limits
    to_limits: Limits
    series_powers: Ints
    coupler_rows: Ints
    taps: Taps | None

    def at(self, x: Floats, branches: Branches) -> Floats:
        """The outputs of `formulas.branch`."""
        voltages, stiff = x[self.voltages], branches.is_coupler
        parameters = self.taps.parameters_at(x, branches) if self.taps else branches.parameters
        flows = np.array(formulas.branch(list(voltages), list(parameters)))
        variables = [*voltages[:, stiff], *x[self.series_powers]]
        flows[:, stiff] = formulas.coupler(variables, list(parameters[:, stiff]))[: len(flows)]
        return flows


def add_branch_flows(
    builder: Builder,
    branches: Branches,
    nodes: Nodes,
    taps: Taps | None = None,
    *,
    whole_ties: bool = False,
) -> Flows:
    """Flows enter the balances, and (p² + q²)/rate² ≤ 1 at each real end.

    With `whole_ties`, the from side of a tie holds the limits of both ends, unless they are apart.
    """
    f, t, rated = branches.from_node, branches.to_node, np.isfinite(branches.rate)
    from_limits = builder.limit(np.flatnonzero(rated[0] & branches.has_from), -np.inf, 1)
    holds_to = np.where(whole_ties & ~branches.apart, branches.has_from, branches.has_to)
    to_limits = builder.limit(np.flatnonzero(rated[1] & holds_to), -np.inf, 1)
    loadings = np.full((2, len(f)), NOWHERE)
    for row, limits in zip(loadings, (from_limits, to_limits), strict=True):
        row[limits.elements] = limits.rows
    far_rows, loadings[1] = loadings[1].copy(), np.where(branches.has_to, loadings[1], NOWHERE)
    voltages = np.array([nodes.va[f], nodes.va[t], nodes.vm[f], nodes.vm[t]])
    balances = [nodes.p_balance[f], nodes.q_balance[f], nodes.p_balance[t], nodes.q_balance[t]]
    rows, parameters = np.r_[balances, loadings], branches.parameters

    stiff, loop = branches.is_coupler, f == t
    usual = ~stiff & ~loop
    terms = partial(add_branch_terms, builder, taps, branches)
    terms(usual, formulas.branch, voltages[:, usual], parameters[:, usual], rows[:, usual])
    terms(loop, formulas.loop, voltages[-1:, loop], parameters[:, loop], rows[:, loop])
    series_powers = builder.free(2 * stiff.sum()).reshape(2, -1)
    coupler_rows = builder.equations(np.zeros(2 * stiff.sum())).reshape(2, -1)
    terms(
        stiff,
        formulas.coupler,
        np.r_[voltages[:, stiff], series_powers],
        parameters[:, stiff],
        np.r_[rows[:, stiff], coupler_rows],
    )
    far = far_rows != loadings[1]
    at = far & usual
    terms(at, formulas.far_end, voltages[:, at], parameters[:7, at], [far_rows[at]])
    at, variables = far & stiff, np.r_[voltages[2:3, stiff], series_powers][:, far[stiff]]
    terms(at, formulas.far_end_of_coupler, variables, parameters[:7, at], [far_rows[at]])
    return Flows(voltages, from_limits, to_limits, series_powers, coupler_rows, taps)


def add_angle_limits(builder: Builder, branches: Branches, flows: Flows) -> Limits:
    """min ≤ θ_from − θ_to ≤ max; for a tie, held by the from side."""
    low, high = branches.angle_range
    has_angle = branches.closed & branches.has_from & (branches.from_node != branches.to_node)
    at = np.flatnonzero(has_angle & (np.isfinite(low) | np.isfinite(high)))
    limits, cut = builder.limit(at, low[at], high[at]), branches.is_tie[at]
    builder.linear(limits.rows[~cut], flows.voltages[0, at[~cut]], 1.0)
    builder.linear(limits.rows[~cut], flows.voltages[1, at[~cut]], -1.0)
    add_branch_terms(
        builder,
        flows.taps,
        branches,
        at[cut],
        formulas.tie_angle,
        flows.voltages[:, at[cut]],
        [branches.shift[at[cut]], 1 / branches.tap[at[cut]]],
        [limits.rows[cut]],
    )
    return limits
