"""The paper's grids, as near as MATPOWER's data allow. The paper's own were not published."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tieline.formats import load_case
from tieline.partition import named_partition
from tieline.study.split import split_grid
from tieline_shared.grid.region import Branch, Bus, Generator, PolynomialCost, Region
from tieline_shared.options.parameters import Preset


@dataclass(frozen=True)
class Grid:
    """A bundled case with the paper's partition, and how its data are changed."""

    case: Preset
    limits_mva: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """The only line limits, by the buses at their ends."""
    added_curvature: float = 0.0
    """Per MW²h, added to costs that are linear."""
    series_only: bool = False
    """The paper's network: no shunts, charging or taps."""
    unit_reference: bool = True
    """The paper's v = 1 at the reference bus."""

    def whole(self) -> Region:
        """The uncut grid."""
        grid = load_case(self.case).grid
        changed = {
            "buses": tuple(map(self._bus, grid.buses)),
            "generators": tuple(map(self._generator, grid.generators)),
            "branches": tuple(map(self._branch, grid.branches)),
        }
        return grid.model_copy(update=changed)

    def regions(self) -> list[Region]:
        """The paper's regions."""
        return split_grid(self.whole(), named_partition(load_case(self.case), "paper"))

    def _bus(self, bus: Bus) -> Bus:
        changes = {"shunt_p_mw": 0.0, "shunt_q_mvar": 0.0} if self.series_only else {}
        if self.unit_reference and bus.reference_va_degree is not None:
            changes |= {"min_vm_pu": 1.0, "max_vm_pu": 1.0}
        return bus.model_copy(update=changes)

    def _generator(self, generator: Generator) -> Generator:
        cost = generator.cost_p
        if not (self.added_curvature and isinstance(cost, PolynomialCost)):
            return generator
        curved = PolynomialCost(coefficients=(self.added_curvature, *cost.coefficients[-2:]))
        return generator.model_copy(update={"cost_p": curved})

    def _branch(self, branch: Branch) -> Branch:
        changes = {"rate_mva": self.limits_mva.get((branch.from_bus, branch.to_bus))}
        if self.series_only:
            changes |= {"b_pu": 0.0, "tap_ratio": 1.0, "shift_degree": 0.0}
        return branch.model_copy(update=changes)


FIVE_BUSES = Grid("case5", added_curvature=0.1)
FIVE_BUSES_LIMITED = Grid("case5", {(1, 2): 240.0, (4, 5): 180.0}, added_curvature=0.1)
