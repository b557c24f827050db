"""A region's primal-dual Newton system, condensed to its boundary.

    ⎡H + Σ + δ   Jᵀ⎤ ⎡dx⎤     ⎡r⎤
    ⎣    J      −ε ⎦ ⎣dκ⎦ = − ⎣h⎦

The midpoints' angles, voltages and balances are shared with the neighbours, and are ordered last.
With them held, the interior is regular even without a reference bus or a generator.

A leaf is a child that has ties to this region alone. Its small matrix is added to the sparse one,
and those ties are then interior. So the work grows linearly with the number of leaves.

Each limit c(x) − s = 0 is eliminated with its slack before factoring. Their rows read
Σ_s·ds − dκ = −r_s and J·dx − ds − ε·dκ = −h. So with w = 1/(1/Σ_s + ε),
dκ = w·(J·dx + h + r_s/Σ_s), and H gains Jᵀ·w·J.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_agent.steps.condensed.factor import Factor, Schur
from tieline_agent.steps.condensed.regularisation import Regularisation, uneven_shares
from tieline_shared.linalg.arrays import Floats, Ints, pack_symmetric
from tieline_shared.linalg.layout import NO_ROWS
from tieline_shared.linalg.sparsity import Pattern, add_up
from tieline_shared.wire.condensed import Stage
from tieline_shared.wire.setup import PRICE_SCALE


class Plan:
    """Where the entries of H, J and Jᵀ·w·J lie in the reduced system."""

    def __init__(self, model: Model, fixed: Ints, leaves: Sequence[Ints] = ()) -> None:
        """Each leaf is given by its places on the boundary."""
        layout, n, m = model.equations.layout, model.equations.n, model.equations.m
        jacobian, hessian = layout.jacobian, layout.hessian
        shared = model.boundary.copy()
        shared[model.injection_places] = n + model.midpoint_rows
        absorbed = np.concatenate([NO_ROWS, *leaves])
        self.absorbed: Ints = shared[absorbed]
        """The leaves' places in (dx, dκ), one after the other."""
        triangles = [shared[own][np.array(np.triu_indices(len(own)))] for own in leaves]
        shared = np.delete(shared, absorbed)
        if len(model.links) > 1:
            shared = np.concatenate([shared, *(n + links.rows for links in model.links)])
        used = np.unique(jacobian.columns[jacobian.rows >= model.row_ends[len(model.blocks) - 1]])
        self.set_points = np.setdiff1d(used[used < model.block_ends[len(model.blocks) - 1]], fixed)
        """The variables of base cases that outages use too."""
        shared = np.r_[shared, self.set_points]
        inside = np.ones(n + m, bool)
        inside[np.r_[fixed, model.slacks, n + model.limit_rows, model.boundary, shared]] = False
        inside[self.absorbed] = True
        self.unknowns: Ints = np.r_[np.flatnonzero(inside), shared]
        """Places in (dx, dκ): the interior, the boundary, links between periods, set points."""
        self.interior_size = size = len(self.unknowns) - len(shared)
        self.leaf_balances = int((self.absorbed >= n).sum())
        self.interior_equations = int(inside[n:].sum()) - self.leaf_balances
        """Without the midpoints' balances, which the coordinator counts."""
        number = np.full(n + m, -1)
        number[self.unknowns] = np.arange(len(self.unknowns))

        is_limit = np.zeros(m, bool)
        is_limit[model.limit_rows] = True
        entries = np.flatnonzero(is_limit[jacobian.rows] & (number[jacobian.columns] >= 0))
        entries = entries[np.argsort(jacobian.rows[entries], kind="stable")]
        self.pairs = _pairs_within_rows(entries, jacobian.rows[entries])

        own = (
            np.r_[hessian.rows, n + jacobian.rows, jacobian.columns[self.pairs[0]]],
            np.r_[hessian.columns, jacobian.columns, jacobian.columns[self.pairs[1]]],
        )
        first, second = number[np.hstack([own, *triangles])]
        diagonal = np.arange(len(self.unknowns))
        rows = np.r_[np.minimum(first, second), diagonal]
        columns = np.r_[np.maximum(first, second), diagonal]
        kept = rows >= 0
        whole, places = Pattern.gather((len(diagonal),) * 2, rows[kept], columns[kept])
        self.size = whole.size
        self.places = np.full(len(rows), whole.size)
        self.places[kept] = places
        self.places, self.of_leaves, self.diagonal = np.split(
            self.places, [len(own[0]), len(first)]
        )

        split = whole.starts[size]
        self.interior = Pattern((size, size), whole.rows[:split], whole.columns[:split])
        rows, columns = whole.rows[split:], whole.columns[split:] - size
        across = rows < size
        self.coupling = Pattern((size, len(shared)), rows[across], columns[across])
        self.coupling_entries = split + np.flatnonzero(across)
        self.corner = rows[~across] - size, columns[~across]
        self.corner_entries = split + np.flatnonzero(~across)


def _pairs_within_rows(entries: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Each entry with itself and with those after it in its row; `rows` is sorted."""
    first, second, gap = [entries], [entries], 1
    while (same := np.flatnonzero(rows[gap:] == rows[:-gap])).size:
        first.append(entries[same])
        second.append(entries[same + gap])
        gap += 1
    return np.concatenate(first), np.concatenate(second)


class NewtonSystem:
    """Right-hand sides and solutions are vectors over (dx, dκ)."""

    def __init__(self, model: Model, fixed: Ints, leaves: Sequence[Ints] = ()) -> None:
        self._model = model
        self._leaf_matrices = np.zeros(0)
        self._excesses: dict[float, int | None] = {}
        """That of the present factors, by their δ."""
        derived = model.equations.layout.derived
        # Read once and stored as one, since threads share a layout.
        key, plan = derived.get("plan", (None, None))
        if key != (wanted := [part.tobytes() for part in (fixed, *leaves)]):
            plan = Plan(model, fixed, leaves)
            derived["plan"] = wanted, plan
        self.plan: Plan = plan
        self._factor = Factor(plan.interior)
        self._damped = np.ones(model.equations.n)
        self._damped[model.ramp_steps] = 0.0  # or every slack ramp would show at the boundary

    def assemble(self, point: Point, stiffness: Floats, regularisation: Regularisation) -> None:
        """Take H and J from the point, and the bounds' Σ from `stiffness`."""
        model, plan, epsilon = self._model, self.plan, regularisation.dual
        pattern, entries = model.equations.layout.jacobian, point.slopes[1]
        self._visible, self._excesses = regularisation.visible, {}
        self._jacobian, self._transposed = point.jacobian, point.transposed
        self._slack_give = 1 / stiffness[model.slacks]
        self._w = 1 / (self._slack_give + epsilon[model.limit_rows])
        weights = np.zeros(model.equations.m)
        weights[model.limit_rows] = self._w
        products = (entries * weights[pattern.rows]).take(plan.pairs[0])
        products *= entries.take(plan.pairs[1])
        parts = np.concatenate([point.curvature, entries, products])
        self._values = add_up(plan.places, parts, plan.size + 1)
        diagonal = np.concatenate([stiffness + regularisation.primal * self._damped, -epsilon])
        self._values[plan.diagonal] += diagonal[plan.unknowns]
        self._coupling = plan.coupling.matrix(self._values[plan.coupling_entries])
        self._back = plan.coupling.matrix(self._coupling.data, transposed=True)

    def take_in(self, leaf_matrices: Floats) -> None:
        """Their upper triangles, one after the other."""
        self._leaf_matrices, self._excesses = leaf_matrices, {}

    def is_convex(self, delta: float) -> bool:
        """Whether the interior is, with this δ."""
        return (excess := self.factor(delta)) is not None and excess <= self.plan.leaf_balances

    def factor(self, delta: float) -> int | None:
        """The interior's excess of negative pivots with this δ; None on breakdown."""
        if delta not in self._excesses:
            self._excesses = {delta: self._factored_with(delta)}
        return self._excesses[delta]

    def _factored_with(self, delta: float) -> int | None:
        plan, values, n = self.plan, self._values.copy(), self._model.equations.n
        values[plan.of_leaves] += self._leaf_matrices
        if delta:
            is_variable = plan.unknowns < n
            shares = uneven_shares(is_variable.sum()) * self._damped[plan.unknowns[is_variable]]
            values[plan.diagonal[is_variable]] += delta * shares
        self._factored = values
        negative = self._factor.factor(values[: plan.interior.size])
        return None if negative is None else negative - plan.interior_equations

    def condense(self, delta: float) -> tuple[list[Stage], int] | None:
        """The boundary's matrix and the interior's excess of negative pivots; None on breakdown."""
        if (excess := self.factor(delta)) is None:
            return None
        plan = self.plan
        corner = np.zeros((plan.coupling.shape[1],) * 2)
        corner[plan.corner] = corner.T[plan.corner] = self._factored[plan.corner_entries]
        matrix = corner - self._schur.of(self._coupling.data)
        if not np.isfinite(matrix).all():
            return None
        return [Stage(matrix=pack_symmetric(matrix))], excess

    @cached_property
    def _schur(self) -> Schur:
        return Schur(self._factor, self.plan.coupling)

    @cached_property
    def _usual_step(self) -> Floats:
        """Of a period's boundary: what moves 1 p.u. over a tie, and the usual size of a price."""
        branches = self._model.first.network.branches
        voltage = 1 / np.maximum(np.abs(branches.admittance[branches.is_tie]), 1.0)
        ac = np.c_[voltage, voltage, np.full((len(voltage), 2), PRICE_SCALE)]
        return np.append(ac, np.ones(len(self._model.first.ties.dc_copies)))

    def _eliminate_limits(self, right: Floats) -> tuple[Floats, Floats]:
        """The reduced right-hand side, and the limits' dκ for dx = 0."""
        model, n = self._model, self._model.equations.n
        at_rest = np.zeros(model.equations.m)
        pull = right[n + model.limit_rows] + right[model.slacks] * self._slack_give
        at_rest[model.limit_rows] = -self._w * pull
        reduced = right.copy()
        reduced[:n] -= self._transposed @ at_rest
        return reduced[self.plan.unknowns], at_rest[model.limit_rows]

    def reduce(self, right: Floats) -> Floats:
        """The boundary's right-hand side."""
        reduced, size = self._eliminate_limits(right)[0], self.plan.interior_size
        boundary: Floats = reduced[size:] - self._back @ self._factor.solve(reduced[:size])
        return boundary

    def recover(self, right: Floats, boundary_step: Floats) -> Floats:
        """The whole solution, given its boundary part."""
        model, plan, n = self._model, self.plan, self._model.equations.n
        reduced, at_rest = self._eliminate_limits(right)
        inner = self._factor.solve(reduced[: plan.interior_size] - self._coupling @ boundary_step)
        step = np.zeros(len(right))
        step[plan.unknowns] = np.concatenate([inner, boundary_step])
        d_multipliers = at_rest + self._w * (self._jacobian @ step[:n])[model.limit_rows]
        step[n + model.limit_rows] = d_multipliers
        step[model.slacks] = (right[model.slacks] + d_multipliers) * self._slack_give
        return step
