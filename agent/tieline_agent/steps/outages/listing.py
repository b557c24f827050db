"""A region's own outages, and what they do to the way in which its ties hang together."""

import hashlib
from dataclasses import dataclass

import numpy as np

from tieline_agent.model.network import Network, numbered
from tieline_agent.model.outages import Failure
from tieline_agent.steps.flow.pieces import bus_pieces, tie_buses
from tieline_shared.errors import InputError
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.outage_limits import check_outage_count
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.region import Region
from tieline_shared.grid.single_outages import outages_for
from tieline_shared.options.outages import Contingencies
from tieline_shared.wire.outages import MAX_BATCH, ListedOutage, OutageList

BATCH_BUSES = 150_000
"""Buses × power flows that are in memory at once."""


@dataclass(frozen=True)
class OwnOutage:
    """An entry of the list that the region has sent."""

    label: str
    """The owner's."""
    failure: Failure
    listed: ListedOutage


class Listing:
    """Only the way in which ties connect leaves the region, and never a bus."""

    def __init__(self, region: Region, which: Contingencies, *, private: bool) -> None:
        self.network = network = Network(region, region.base_mva)
        branches, units = network.branches, network.generators
        self._tie_buses = tie_buses(network)
        self.bus_pieces, self._count = bus_pieces(network, self._tie_buses)
        """Those with ties come first."""
        places = [
            {
                equipment_id(item, row): at
                for table in tables
                for item, row, at in numbered(table, live)
            }
            for tables, live in (
                ((region.branches, region.ties), branches.items),
                ((region.generators,), units.items),
            )
        ]
        outages = outages_for(region, which)
        check_outage_count(region, len(outages), 1)
        # Keyed by data that only the owner has, and that new loads, limits or costs do not change.
        secret = hashlib.blake2b(
            np.r_[branches.admittance, branches.charging, units.node].tobytes()
        )
        self.outages: list[OwnOutage] = []
        for outage in outages:
            names = zip(places, (outage.branches, outage.generators), strict=True)
            try:
                live = [{place[name] for name in own} - {None} for place, own in names]
            except KeyError as error:
                raise InputError(
                    f"An outage of region {region.name} names no equipment of it."
                ) from error
            failure = Failure(*(np.array(list(part), int) for part in live))
            digest = hashlib.blake2b(outage.label.encode(), key=secret.digest(), digest_size=5)
            label = f"{region.name}/{digest.hexdigest()}" if private else outage.label
            self.outages.append(
                OwnOutage(outage.label, failure, self._listed(label, outage, failure))
            )
        if private:
            self.outages.sort(key=lambda own: own.listed.label)

    def reply(self) -> OutageList:
        """What the coordinator learns."""
        network, pieces = self.network, self.bus_pieces[self._tie_buses]
        anchored = self.bus_pieces[~np.isnan(network.buses.reference_va)]
        batch = 2 ** int(np.log2(max(BATCH_BUSES // max(network.bus_count, 1), 1)))
        return OutageList(
            outages=[own.listed for own in self.outages],
            pieces=pieces,
            references=np.intersect1d(anchored, pieces),
            has_participation=bool(network.generators.participation.any()),
            batch=min(batch, MAX_BATCH),
        )

    def _listed(self, label: str, outage: Outage, failure: Failure) -> ListedOutage:
        branches = self.network.branches
        is_tie = branches.is_tie[failure.branches]
        listed = ListedOutage(
            label=label,
            joint=outage.joint,
            ties=sorted(
                branches.ties[at - len(branches.items)].name for at in failure.branches[is_tie]
            ),
            inside=bool(len(failure.generators) or not is_tie.all()),
        )
        if not is_tie.all():
            pieces, count = bus_pieces(self.network, self._tie_buses, failure.branches)
            listed.strands = count > self._count
            if (pieces != self.bus_pieces)[self._tie_buses].any():
                listed.pieces = pieces[self._tie_buses]
        return listed
