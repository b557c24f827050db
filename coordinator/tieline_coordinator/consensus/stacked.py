"""The regions' sparse problems side by side, as the coordinator learns them from the agents."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from tieline_coordinator.consensus.boundary import Boundary
from tieline_shared.errors import ProtocolError
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.paper import ActiveSensitivities
from tieline_shared.wire.sparse import NO_BOUND, Sensitivities, Structure


def _consistent(s: Structure, boundary_size: int) -> bool:
    n, m, entries = len(s.start), len(s.multipliers), len(s.jacobian_rows)
    columns = (s.boundary, s.gradient_columns, s.jacobian_columns, s.hessian_columns)
    return bool(
        len(s.lower) == len(s.upper) == n >= s.voltages
        and len(s.boundary) == boundary_size
        and 2 * len(s.p_balances) == 2 * len(s.q_balances) == s.voltages
        and len(s.jacobian_columns) == entries
        and len(np.unique(s.jacobian_varying)) == len(s.jacobian_varying)
        and len(s.jacobian_varying) + len(s.jacobian_constants) == entries
        and len(s.hessian_rows) == len(s.hessian_columns)
        and (s.lower <= s.upper).all()
        and all((indices < n).all() for indices in columns)
        and all((rows < m).all() for rows in (s.jacobian_rows, s.p_balances, s.q_balances))
        and (s.jacobian_varying < entries).all()
        and (s.hessian_rows <= s.hessian_columns).all()
    )


class Stacked:
    """Bounds and entries in the numbering of x = (x₁, x₂, …) and h = (h₁, h₂, …)."""

    def __init__(self, boundary: Boundary, structures: Sequence[Structure]) -> None:
        for name, s, rows in zip(boundary.names, structures, boundary.rows, strict=True):
            if not _consistent(s, len(rows)):
                raise ProtocolError(f"Region {name} sent patterns of the wrong shape.")
        self._boundary, self._structures = boundary, structures
        self._x_starts = np.cumsum([0, *(len(s.start) for s in structures)])
        self._h_starts = np.cumsum([0, *(len(s.multipliers) for s in structures)])
        entry_starts = np.cumsum([0, *(len(s.jacobian_rows) for s in structures)])
        self.n, self.m = int(self._x_starts[-1]), int(self._h_starts[-1])

        def values(field: str) -> Floats:
            return np.concatenate([getattr(s, field) for s in structures])

        def indices(field: str, starts: Ints) -> Ints:
            parts = zip(structures, starts, strict=False)
            return np.concatenate([getattr(s, field) + start for s, start in parts])

        self.start, self.multipliers = values("start"), values("multipliers")
        self.lower = np.where(values("lower") <= -NO_BOUND, -np.inf, values("lower"))
        self.upper = np.where(values("upper") >= NO_BOUND, np.inf, values("upper"))
        self.is_voltage = np.concatenate([np.arange(len(s.start)) < s.voltages for s in structures])
        self.boundary_columns = indices("boundary", self._x_starts)
        self.p_balances = indices("p_balances", self._h_starts)
        self.q_balances = indices("q_balances", self._h_starts)
        self.jacobian_rows = indices("jacobian_rows", self._h_starts)
        self.jacobian_columns = indices("jacobian_columns", self._x_starts)
        self.hessian_rows = indices("hessian_rows", self._x_starts)
        self.hessian_columns = indices("hessian_columns", self._x_starts)
        self._gradient_columns = indices("gradient_columns", self._x_starts)
        self._varying = indices("jacobian_varying", entry_starts)
        self._constants = np.zeros(len(self.jacobian_rows))
        self._constants[np.setdiff1d(np.arange(len(self._constants)), self._varying)] = values(
            "jacobian_constants"
        )

    def _join(self, what: str, parts: Sequence[Floats], like: str) -> Floats:
        for region, (part, s) in enumerate(zip(parts, self._structures, strict=True)):
            self._boundary.check_size(region, what, part, len(getattr(s, like)))
        return np.concatenate(parts)

    def point(self, replies: Sequence[Sensitivities]) -> Floats:
        """x."""
        return self._join("point", [r.point for r in replies], "start")

    def gradient(self, replies: Sequence[Sensitivities]) -> Floats:
        """∇f."""
        gradient = np.zeros(self.n)
        entries = self._join("gradient", [r.gradient for r in replies], "gradient_columns")
        gradient[self._gradient_columns] = entries
        return gradient

    def jacobian(self, replies: Sequence[Sensitivities]) -> Floats:
        """The entries of ∇h."""
        entries = self._constants.copy()
        varying = self._join("Jacobian", [r.jacobian for r in replies], "jacobian_varying")
        entries[self._varying] = varying
        return entries

    def hessian(self, replies: Sequence[Sensitivities]) -> Floats:
        """The entries of the Hessian's upper triangle."""
        return self._join("Hessian", [r.hessian for r in replies], "hessian_rows")

    def equations(self, replies: Sequence[ActiveSensitivities]) -> Floats:
        """h, from local solves that were not exact."""
        return self._join("equations", [r.equations for r in replies], "multipliers")

    def active(self, replies: Sequence[ActiveSensitivities]) -> Ints:
        """The variables at a bound."""
        for name, reply, s in zip(self._boundary.names, replies, self._structures, strict=True):
            if (reply.active >= len(s.start)).any():
                raise ProtocolError(f"Region {name} named a bound that it does not have.")
        parts = zip(replies, self._x_starts, strict=False)
        return np.concatenate([reply.active + start for reply, start in parts])

    def jacobian_matrix(self, entries: Floats) -> Any:
        """∇h as a SciPy matrix."""
        places = (self.jacobian_rows, self.jacobian_columns)
        return sp.csc_matrix((entries, places), shape=(self.m, self.n))

    def split_point(self, x: Floats) -> list[Floats]:
        """Each region's part of x."""
        return np.split(x, self._x_starts[1:-1])

    def split_multipliers(self, multipliers: Floats) -> list[Floats]:
        """Each region's part of κ."""
        return np.split(multipliers, self._h_starts[1:-1])

    def mismatch(self, x: Floats) -> Floats:
        """Σ Aᵢxᵢ."""
        parts = zip(self.split_point(x), self._structures, strict=True)
        return self._boundary.mismatch([part[s.boundary] for part, s in parts])
