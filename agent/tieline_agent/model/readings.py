"""A block's quantities at a point, in the units of a result. Units change back here, once."""

from collections.abc import Sequence

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.links import Links
from tieline_agent.model.network import Network
from tieline_agent.model.point import Point
from tieline_agent.nlp.builder import Limits
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import PRICE_SCALE, Prepare

Columns = dict[str, Floats]
"""By the names of a result's fields, for what is in service."""


class Units:
    """Factors from the model's multipliers to those of a result."""

    def __init__(self, network: Network, settings: Prepare) -> None:
        self._rate, base = network.branches.rate, network.base_mva
        self.per_pu = (
            base / PRICE_SCALE if settings.elastic else 1 / (settings.cost_scale * network.weight)
        )
        self.per_mwh = self.per_pu / base
        self.per_stored_mwh = self.per_mwh * (1.0 if settings.elastic else network.weight)
        self.per_degree = self.per_pu * float(np.radians(1.0))

    def per_mva(self, side: int, branches: Ints) -> Floats:
        """At the limit, S²/rate² changes by 2/rate for each unit of S."""
        return np.asarray(self.per_mwh * 2 / self._rate[side, branches])


def _min_max(name: str, multipliers: Floats) -> Columns:
    return {
        f"mu_{name}_min": np.maximum(-multipliers, 0),
        f"mu_{name}_max": np.maximum(multipliers, 0),
    }


class Readings:
    """The columns of each table."""

    def __init__(
        self, point: Point, block: Block, links: Links, outages: Sequence[Block] = ()
    ) -> None:
        """A load is there after every outage too, so the prices of `outages` add to the block's."""
        self.point, self.block, self.links, self._priced = point, block, links, (block, *outages)
        stopped = ~block.network.generators.running
        self._failed = np.append(block.dispatch.p[stopped], block.dispatch.q[stopped])
        """Their bounds of 0 are no limits."""
        self.units = Units(block.network, point.model.settings)
        self._base = block.network.base_mva
        self.loadings: Floats
        """Of the branches' from ends and to ends, as fractions."""
        self.nodes, self.generators = self._nodes(), self._generators()
        self.branches, self.dc_links = self._branches(), self._dc_links()
        self.storage = self._storage()

    def held(self, variables: Ints) -> Floats:
        """The multipliers of their bounds. Those of a base case are not an outage's."""
        own = variables >= self.block.variables.start
        if len(self._failed):
            own &= ~np.isin(variables, self._failed)
        return np.where(own, self.point.bound_multipliers[variables], 0.0)

    @property
    def branch_losses_mw(self) -> float:
        """In lines and transformers, and in this region's halves of the AC ties."""
        network, series = self.block.network, self.branches["p_from_mw"] + self.branches["p_to_mw"]
        at_buses = network.buses.branch_loss_g @ self.nodes["vm_pu"][: network.bus_count] ** 2
        return float(series.sum() + at_buses * self._base)

    @property
    def losses_mw(self) -> float:
        """With those in DC lines. Each end of a DC tie counts half of it."""
        dc = self.dc_links["p_from_mw"] + self.dc_links["p_to_mw"]
        return self.branch_losses_mw + float(dc @ (1 - self.block.network.dc_links.is_tie / 2))

    def _nodes(self) -> Columns:
        point, nodes, units = self.point, self.block.nodes, self.units
        base_kv = np.zeros(len(nodes.vm))
        base_kv[: self.block.network.bus_count] = np.nan_to_num(self.block.network.buses.base_kv)
        return {
            "vm_pu": point.x[nodes.vm],
            **({"vm_kv": point.x[nodes.vm] * base_kv} if base_kv.any() else {}),
            "va_degree": np.degrees(point.x[nodes.va]),
            "lam_p": point.multipliers[[b.nodes.p_balance for b in self._priced]].sum(axis=0)
            * units.per_mwh,
            "lam_q": point.multipliers[[b.nodes.q_balance for b in self._priced]].sum(axis=0)
            * units.per_mwh,
            **_min_max("vm", self.held(nodes.vm) * units.per_pu),
        }

    def _generators(self) -> Columns:
        point, dispatch = self.point, self.block.dispatch
        ramps, on_ramps = self.links.ramps, np.zeros(len(dispatch.p))
        on_ramps[ramps.elements] = self.held(ramps.slacks) * self.units.per_mwh
        return {
            "p_mw": point.x[dispatch.p] * self._base,
            "q_mvar": point.x[dispatch.q] * self._base,
            **_min_max("p", self.held(dispatch.p) * self.units.per_mwh),
            **_min_max("q", self.held(dispatch.q) * self.units.per_mwh),
            **({"mu_ramp": on_ramps} if point.model.settings.periods else {}),
        }

    def _storage(self) -> Columns:
        """An overlap that wastes nothing is the solver's arbitrary choice, and is taken out."""
        x, storing, network = self.point.x, self.block.storing, self.block.network
        overlap = np.minimum(x[storing.charge], x[storing.discharge]) * ~storing.wastes(x, network)
        return {
            "charge_mw": (x[storing.charge] - overlap) * self._base,
            "discharge_mw": (x[storing.discharge] - overlap) * self._base,
            "p_mw": x[storing.p] * self._base,
            "q_mvar": x[storing.q] * self._base,
            "energy_mwh": x[storing.energy] * network.mwh_per_unit,
            "lam_energy": self.point.multipliers[self.links.energy_rows]
            * self.units.per_stored_mwh,
        }

    def _branches(self) -> Columns:
        flows, branches, units = self.block.flows, self.block.network.branches, self.units
        *powers, from_squared, to_squared = flows.at(self.point.x, branches)

        def multipliers(limits: Limits, unit: float | Floats) -> Floats:
            column = np.zeros(len(branches.items))
            column[limits.elements] = self.held(limits.slacks) * unit
            return column

        names = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
        self.loadings = np.sqrt([from_squared * branches.has_from, to_squared * branches.has_to])
        return {
            **{name: power * self._base for name, power in zip(names, powers, strict=True)},
            "loading_percent": 100 * self.loadings.max(axis=0),
            "mu_s_from": multipliers(
                flows.from_limits, units.per_mva(0, flows.from_limits.elements)
            ),
            "mu_s_to": multipliers(flows.to_limits, units.per_mva(1, flows.to_limits.elements)),
            **_min_max("angle", multipliers(self.block.angles, units.per_degree)),
        }

    def _dc_links(self) -> Columns:
        point, dc, links = self.point, self.block.dc, self.block.network.dc_links
        p = point.x[dc.p]
        limit = np.where(p < 0, -links.p_range[0], links.p_range[1])
        return {
            "p_from_mw": p * self._base,
            "q_from_mvar": -point.x[dc.q_from] * self._base,
            "p_to_mw": (links.loss - links.efficiency * p) * self._base,
            "q_to_mvar": -point.x[dc.q_to] * self._base,
            "loading_percent": 100 * np.abs(p) / np.where(limit > 0, limit, np.inf),
            **_min_max("p", self.held(dc.p) * self.units.per_mwh),
        }
