"""Newton's method for many power flows at once, each condensed to the region's boundary.

A power flow takes some of a model's equations, and as many unknowns. Each unknown moves some
variables in fixed proportions, and all other variables stay. The flows do not touch, so one
factorisation serves them all, and they use the same columns for their shared unknowns.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from tieline_agent.nlp.equations import Equations
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.outages import GIVEN_UP, FlowSystems

DIVERGED = 1e4
"""A mismatch in p.u. from which Newton's method does not come back."""
NO_ROW = -1
_UNBLOCKED = {"relax": 1, "panel_size": 1}
"""Grids have no dense parts that would repay SuperLU's larger blocks."""


@dataclass(frozen=True)
class Moves:
    """Each of these variables moves by its weight times its unknown."""

    variables: Ints
    unknowns: Ints
    weights: Floats

    @staticmethod
    def joined(*parts: tuple[Any, Any, Any]) -> "Moves":
        """From variables, unknowns and weights that broadcast to each other."""
        flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
        return Moves(*map(np.concatenate, zip(*flat, strict=True)))


@dataclass(frozen=True)
class Flows:
    """Some power flows, numbered from 0. Unknowns are numbered through all of them."""

    rows: Ints
    """The interior's equations."""
    row_flows: Ints
    inner: Moves
    unknown_flows: Ints
    shared_rows: Ints
    """By flow, and as on the wire; `NO_ROW` where another region has the equation."""
    shared: Moves
    """Its unknowns count through `shared_rows`."""


class Linearised:
    """The flows' Newton systems at one point."""

    def __init__(self, equations: Equations, x: Floats, flows: Flows) -> None:
        (count, size), self._flows = flows.shared_rows.shape, flows
        h = np.append(equations.values(x)[1], 0.0)
        mismatch = np.zeros(count)
        np.maximum.at(mismatch, flows.row_flows, np.nan_to_num(np.abs(h[flows.rows]), nan=np.inf))
        jacobian = equations.layout.jacobian.matrix(equations.slopes(x)[1])
        jacobian.resize(equations.m + 1, equations.n)  # the last row is `NO_ROW`
        unknowns, inner, shared = len(flows.unknown_flows), flows.inner, flows.shared
        columns = np.r_[inner.unknowns, unknowns + shared.unknowns % max(size, 1)]
        entries = (
            np.r_[inner.weights, shared.weights],
            (np.r_[inner.variables, shared.variables], columns),
        )
        whole = (jacobian @ sp.csc_matrix(entries, (equations.n, unknowns + size))).tocsr()

        good = mismatch < DIVERGED
        good[flows.unknown_flows[whole[flows.rows].getnnz(axis=0)[:unknowns] == 0]] = False
        rows, self._kept = flows.rows[good[flows.row_flows]], good[flows.unknown_flows]
        interior, kept = whole[rows].tocsc(), np.flatnonzero(self._kept)
        sides = np.c_[interior[:, unknowns:].toarray(), h[rows]]
        try:
            self._response = (
                splu(interior[:, kept], **_UNBLOCKED).solve(sides) if len(rows) else sides
            )
        except RuntimeError:  # exactly singular, and it does not say where
            self._response, good[:] = 0 * sides, False
        outer = whole[flows.shared_rows.ravel()]
        reduced = np.c_[outer[:, unknowns:].toarray(), h[flows.shared_rows.ravel()]]
        reduced = (reduced - outer[:, kept] @ self._response).reshape(count, size, size + 1)
        good &= (np.abs(reduced) < GIVEN_UP**2).all(axis=(1, 2))
        reduced[~good] = 0.0
        self.reply = FlowSystems(
            mismatch=np.where(good, mismatch, GIVEN_UP),
            matrices=reduced[:, :, :-1].ravel(),
            vectors=-reduced[:, :, -1].ravel(),
        )

    def advance(self, x: Floats, chosen: Ints, steps: Floats) -> Floats:
        """Move x in the chosen flows, for these shared steps. Gives the inner unknowns' steps."""
        flows = self._flows
        count, size = flows.shared_rows.shape
        shared = np.zeros((count, size + 1))
        shared[chosen, :size], shared[chosen, size] = steps.reshape(len(chosen), size), 1.0
        inner, owners = np.zeros(len(self._kept)), flows.unknown_flows[self._kept]
        inner[self._kept] = -np.einsum("ij,ij->i", np.nan_to_num(self._response), shared[owners])
        for moves, values in ((flows.inner, inner), (flows.shared, shared[:, :size].ravel())):
            np.add.at(x, moves.variables, moves.weights * values[moves.unknowns])
        return inner
