"""A cold start, which uses no solution from the input file.

All-zero angles and equal voltages are a poor start: behind a phase shifter or an off-nominal tap
on a strong branch they mean flows of hundreds of p.u. So the regions together choose the voltages
that make flows smallest, by least squares; without shifts, the angles come out flat.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tieline_agent.model.network import COUPLER_ADMITTANCE, Network
from tieline_agent.model.opf import Model
from tieline_agent.steps.start.proposal import Proposal, idle_point
from tieline_shared.linalg.arrays import Floats, pack_symmetric
from tieline_shared.wire.setup import Prepared, Quadratic

FIXED_WEIGHT = 1e8
LOOSE_WEIGHT = 1e-8
"""Keeps an island without a reference bus at angle zero."""


class Smoothing:
    """min Σ |y|·(w_from − w_to − drop)² + Σ weight·(w − anchor)², with the midpoints left open."""

    def __init__(self, network: Network, drop: Floats, anchor: Floats, weight: Floats) -> None:
        branches, n = network.branches, network.bus_count
        ends = sp.identity(network.node_count, format="csr")
        incidence = ends[branches.from_node] - ends[branches.to_node]
        weighted = incidence.T @ sp.diags(np.abs(branches.admittance).clip(max=COUPLER_ADMITTANCE))
        matrix, vector = (weighted @ incidence).tocsc(), weighted @ drop
        inner = splu((matrix[:n, :n] + sp.diags(weight)).tocsc(), permc_spec="MMD_AT_PLUS_A")
        coupling = matrix[:n, n:]
        self._at_zero = inner.solve(vector[:n] + weight * anchor)
        self._response = inner.solve(coupling.toarray())
        self.reduced = Quadratic(
            matrix=pack_symmetric(matrix[n:, n:].toarray() - coupling.T @ self._response),
            vector=vector[n:] - coupling.T @ self._at_zero,
        )

    def complete(self, midpoints: Floats) -> Floats:
        """The best values at the buses for these at the midpoints."""
        values: Floats = self._at_zero - self._response @ midpoints
        return values


class SmoothProposal(Proposal):
    """Voltages that cause the least flow. No profile changes which those are."""

    def __init__(
        self, model: Model, x: Floats, fixed_va: Floats, vm: Floats, vm_weight: Floats
    ) -> None:
        """Angles are free where `fixed_va` is NaN, and magnitudes are drawn towards `vm`."""
        super().__init__(model, x, np.zeros(model.equations.m))
        network = model.first.network
        weight = np.where(np.isnan(fixed_va), LOOSE_WEIGHT, FIXED_WEIGHT)
        self._angles = Smoothing(network, network.branches.shift, np.nan_to_num(fixed_va), weight)
        drop = np.log(np.abs(network.branches.tap))
        self._magnitudes = Smoothing(network, drop, np.log(vm), vm_weight)

    def offer(self) -> Prepared:
        """The least-squares problems, reduced to the midpoints."""
        reduced = {"angles": self._angles.reduced, "magnitudes": self._magnitudes.reduced}
        return super().offer().model_copy(update=reduced)

    def _complete(self, x: Floats) -> None:
        for block in self._model.blocks.values():
            va, vm, n = block.nodes.va, block.nodes.vm, block.network.bus_count
            x[va[:n]] = self._angles.complete(x[va[n:]])
            x[vm[:n]] = np.exp(self._magnitudes.complete(np.log(np.maximum(x[vm[n:]], 0.1))))


class ColdProposal(SmoothProposal):
    """Powers in the middle of their ranges, and voltages well inside theirs."""

    def __init__(self, model: Model) -> None:
        buses = model.first.network.buses
        low, high = buses.vm_range
        nominal = np.clip(1.0, low, high)
        low, high = np.maximum(low, nominal - 0.1), np.minimum(high, nominal + 0.1)
        self._vm_range = low + 0.1 * (high - low), high - 0.1 * (high - low)
        weight = 0.1 / np.maximum(high - low, 1e-4) ** 2
        super().__init__(model, idle_point(model), buses.reference_va, (low + high) / 2, weight)

    def _complete(self, x: Floats) -> None:
        super()._complete(x)
        for block in self._model.blocks.values():
            vm = block.nodes.vm[: block.network.bus_count]
            x[vm] = np.clip(x[vm], *self._vm_range)
