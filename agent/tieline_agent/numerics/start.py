"""Starting points. A cold one uses no solution from the input file.

All-zero angles and equal voltages are a poor start: behind a phase shifter or an off-nominal tap
on a strong branch they mean flows of hundreds of p.u. So the regions together choose the voltages
that make flows smallest, by least squares; without shifts, the angles come out flat.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tieline_agent.numerics.model import Model
from tieline_agent.numerics.network import COUPLER_ADMITTANCE, Network
from tieline_agent.numerics.point import Point
from tieline_shared.wire.arrays import Floats, pack_symmetric
from tieline_shared.wire.setup import Prepared, Quadratic, Start

FIXED_WEIGHT = 1e8
LOOSE_WEIGHT = 1e-8
"""Keeps an island without a reference bus at angle zero."""
WIDE_RANGE = 20.0
"""In p.u. The middle of a wider range says nothing about where a generator will run."""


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


def middle(lower: Floats, upper: Floats) -> Floats:
    """The middle of the part of each range that lies within `WIDE_RANGE` of its point nearest 0."""
    nearest = np.clip(0.0, lower, upper)
    low: Floats = np.maximum(lower, nearest - WIDE_RANGE)
    high: Floats = np.minimum(upper, nearest + WIDE_RANGE)
    return (low + high) / 2


def idle_point(model: Model) -> Floats:
    """Nominal voltages, powers in the middle of their ranges, and no violation."""
    x = middle(model.lower, model.upper)
    x[model.vm] = 1.0
    x[model.p_dc_copies] = x[model.p_dc_agreed]
    x[model.physical_size :] = 0.0
    return x


def settle(model: Model, x: Floats) -> Floats:
    """Give the variables that only define others their values: epigraphs, slacks and tie flows."""
    x = x.copy()
    epigraphs, injections = model.epigraphs, model.boundary[model.injection_places]
    x[model.slacks] = x[epigraphs.variables] = x[injections] = 0.0
    h = model.equations.values(x)[1]
    x[model.slacks], x[injections] = h[model.limit_rows], h[model.midpoint_rows]
    segments = epigraphs.segments
    heights = np.full(len(epigraphs.variables), -np.inf)
    np.maximum.at(heights, segments.elements, x[segments.slacks] - model.upper[segments.slacks])
    x[epigraphs.variables] = heights
    x[segments.slacks] -= heights[segments.elements]
    return np.clip(x, model.lower, model.upper)


class Proposal:
    """A start that waits for the regions to agree on its boundary."""

    def __init__(self, model: Model, x: Floats, multipliers: Floats) -> None:
        self._model, self._x, self._multipliers = model, x, multipliers

    def offer(self) -> Prepared:
        """What this region would take on the boundary."""
        model = self._model
        prices = np.zeros(len(model.boundary))
        prices[model.injection_places] = self._multipliers[model.midpoint_rows]
        return Prepared(boundary=self._x[model.boundary], prices=prices)

    def accept(self, agreed: Start) -> Point:
        """The starting point with the agreed boundary."""
        model, x, multipliers = self._model, self._x.copy(), self._multipliers.copy()
        x[model.boundary] = agreed.boundary
        multipliers[model.midpoint_rows] = agreed.prices[model.injection_places]
        self._complete(x)
        return Point(model, settle(model, np.clip(x, model.lower, model.upper)), multipliers)

    def _complete(self, x: Floats) -> None:
        """Adapt the interior to the boundary."""


class ColdProposal(Proposal):
    """Powers in the middle of their ranges, and voltages that cause the least flow."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, idle_point(model), np.zeros(model.equations.m))
        network = model.network
        reference = network.buses.reference_va
        weight = np.where(np.isnan(reference), LOOSE_WEIGHT, FIXED_WEIGHT)
        self._angles = Smoothing(network, network.branches.shift, np.nan_to_num(reference), weight)
        low, high = network.buses.vm_range
        nominal = np.clip(1.0, low, high)
        low, high = np.maximum(low, nominal - 0.1), np.minimum(high, nominal + 0.1)
        self._vm_range = low + 0.1 * (high - low), high - 0.1 * (high - low)
        weight = 0.1 / np.maximum(high - low, 1e-4) ** 2
        drop = np.log(np.abs(network.branches.tap))
        self._magnitudes = Smoothing(network, drop, np.log((low + high) / 2), weight)

    def offer(self) -> Prepared:
        """The least-squares problems, reduced to the midpoints."""
        reduced = {"angles": self._angles.reduced, "magnitudes": self._magnitudes.reduced}
        return super().offer().model_copy(update=reduced)

    def _complete(self, x: Floats) -> None:
        model, n = self._model, self._model.network.bus_count
        x[model.va[:n]] = self._angles.complete(x[model.va[n:]])
        logarithms = self._magnitudes.complete(np.log(np.maximum(x[model.vm[n:]], 0.1)))
        x[model.vm[:n]] = np.clip(np.exp(logarithms), *self._vm_range)
