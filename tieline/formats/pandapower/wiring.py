"""What is connected to what, once switches have joined buses and opened the ends of branches."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tieline.formats.pandapower.tables import Row, Tables
from tieline_shared.grid.topology import pieces

_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_OPEN_END_LIMITS = (0.9, 1.1)
"""What runopp allows behind an open switch, whatever the bus's own limits."""


@dataclass(eq=False)
class Node:
    """A bus of the grid. One that the network lacks lies `beside` one that it has."""

    beside: Row
    name: str | None = None
    limits: tuple[float | None, float | None] = (None, None)
    id: int = 0
    in_service: bool = True
    role: str | None = None


@dataclass
class Link:
    """A branch of the grid, and the element that it is, or is a part of."""

    element: Row
    id: str
    ends: list[Node]
    in_service: bool

    @property
    def live(self) -> bool:
        return self.in_service and all(end.in_service for end in self.ends)


class Wiring:
    """The nodes and links of a network, in the order of their rows."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.own = {
            bus.index: Node(bus, _name(bus), _limits(bus), bus.index, bus.in_service)
            for bus in tables.rows("bus")
        }
        switches = list(self._switches())
        couplers = [s for s in switches if s.et == "b"]
        self.at = self._join([s for s in couplers if s.z_ohm <= 0])
        """The node that carries what each bus has."""
        self.inner = {
            row.id: self._inner_node(row, getattr(row, column))
            for table, column in (("xward", "bus"), ("trafo3w", "hv_bus"))
            for row in tables.rows(table)
        }
        self.links = list(self._links([s for s in couplers if s.z_ohm > 0]))
        added = [*self.inner.values(), *self._open_ends([s for s in switches if s.et != "b"])]
        self.slacks = [
            unit
            for unit in tables.in_service("ext_grid", "gen")
            if getattr(unit, "slack", True) and self.at[unit.bus].in_service
        ]
        self.references = self._energise([*self.own.values(), *added])
        """The slack whose angle each island takes, by node."""
        used = {end for link in self.links for end in link.ends}
        self.added = sorted((n for n in added if n in used), key=lambda n: not n.in_service)
        for number, node in enumerate(self.added, start=max(self.own) + 1):
            node.id = number
        if self.added:
            tables.note(
                "Buses from {} on stand for inner nodes and open ends. As in runopp, the voltage "
                "behind an open switch stays within 0.9 to 1.1 p.u.",
                self.added[0].id,
            )

    def live(self, *tables: str) -> list[Row]:
        """The elements at one bus that are in service, as is their bus."""
        return [row for row in self._tables.in_service(*tables) if self.at[row.bus].in_service]

    def _switches(self) -> Iterator[Row]:
        """Those that matter: closed between buses in service, or open at a branch."""
        for switch in self._tables.rows("switch"):
            if (table := _SWITCHED.get(str(switch.et))) is None:
                self._tables.fault(switch, "et", f"must be one of {', '.join(_SWITCHED)}")
            elif not switch.sound or switch.closed != (table == "bus"):
                continue
            elif (element := self._tables.find(table, switch.element)) is None:
                self._tables.fault(switch, "element", f"there is no {table} {switch.element}")
            elif table != "bus" or (element.in_service and self.own[switch.bus].in_service):
                yield switch

    def _join(self, switches: list[Row]) -> dict[int, Node]:
        order = {bus: position for position, bus in enumerate(self.own)}
        at: dict[int, Node] = {}
        for piece in pieces(_graph(self.own, ((s.bus, s.element) for s in switches))):
            first, *others = (self.own[bus] for bus in sorted(piece, key=order.__getitem__))
            at |= dict.fromkeys(piece, first)
            if len({(node.limits, node.beside.vn_kv) for node in (first, *others)}) > 1:
                self._tables.note(
                    "The buses joined to bus {} differ in vn_kv or limits. The first's vn_kv and "
                    "the tightest limits apply; runopp takes those of one bus.",
                    first.id,
                )
            for node in others:
                node.in_service = False
                first.limits = tightest(first.limits, node.limits)
                text = "Closed switches join bus {}, which holds the results."
                self._tables.note(text, f"{node.id} to {first.id}")
        return at

    def _inner_node(self, row: Row, bus: int) -> Node:
        node = self.at[bus]
        role = "star" if row.table == "trafo3w" else None
        name = f"inside {row.id}"
        return Node(node.beside, name, node.limits, in_service=row.in_service, role=role)

    def _links(self, switches: list[Row]) -> Iterator[Link]:
        rows, at = self._tables.rows, self.at
        for row in rows("line"):
            yield Link(row, row.id, [at[row.from_bus], at[row.to_bus]], row.in_service)
        for row in rows("trafo"):
            yield Link(row, row.id, [at[row.hv_bus], at[row.lv_bus]], row.in_service)
        for side in ("hv", "mv", "lv"):
            for row in rows("trafo3w"):
                ends = [self.inner[row.id], at[getattr(row, f"{side}_bus")]]
                ends = ends[::-1] if side == "hv" else ends
                yield Link(row, f"{row.id}:{side}", ends, row.in_service)
        for row in rows("impedance"):
            yield Link(row, row.id, [at[row.from_bus], at[row.to_bus]], row.in_service)
        for row in rows("xward"):
            ends = [at[row.bus], self.inner[row.id]]
            yield Link(row, f"{row.id}:impedance", ends, row.in_service)
        for row in switches:
            yield Link(row, row.id, [at[row.bus], at[row.element]], True)

    def _open_ends(self, switches: list[Row]) -> Iterator[Node]:
        """A branch that is open at one end is still charged from the other, so the end stays."""
        links = {link.id: link for link in self.links}
        for switch in sorted(switches, key=lambda s: list(_SWITCHED).index(s.et)):
            name = f"{_SWITCHED[switch.et]}:{switch.element}"
            columns = vars(self._tables.find(_SWITCHED[switch.et], switch.element))
            sides = ("to", "from", "hv", "mv", "lv")
            side = next((side for side in sides if columns.get(f"{side}_bus") == switch.bus), None)
            if side is None:
                self._tables.fault(switch, "bus", f"{name} does not end at bus {switch.bus}")
                continue
            link = links[f"{name}:{side}" if switch.et == "t3" else name]
            yield _opened(link, int(side not in ("from", "hv")), _OPEN_END_LIMITS)
        for line in self._tables.in_service("line"):
            ends = [self.own[bus].beside.in_service for bus in (line.from_bus, line.to_bus)]
            if ends[0] != ends[1]:
                yield _opened(links[line.id], ends.index(False), (None, None))

    def _energise(self, nodes: list[Node]) -> dict[Node, Row]:
        """Take the islands without a slack out of service."""
        place = {node: position for position, node in enumerate(nodes) if node.in_service}
        edges = ((place[k.ends[0]], place[k.ends[1]]) for k in self.links if k.live)
        slacks = {place[self.at[unit.bus]]: unit for unit in reversed(self.slacks)}
        references = {}
        for island in pieces(_graph(place.values(), edges)):
            if fed := sorted(slacks.keys() & set(island)):
                references[nodes[fed[0]]] = slacks[fed[0]]
                self._tables.note(
                    "As in runopp, an island's first slack alone fixes its angle, and not {}.",
                    *(slacks[position] for position in fed[1:]),
                )
                continue
            for position in island:
                nodes[position].in_service = False
            cut_off = sorted(nodes[position].id for position in island if position < len(self.own))
            self._tables.note("No slack supplies bus {}: left out, as by pandapower.", *cut_off)
        return references


def tightest(*ranges: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    """What lies within all the limits."""
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*ranges, strict=True))
    return max(lows, default=None), min(highs, default=None)


def _name(bus: Row) -> str | None:
    return None if bus.name is None else str(bus.name).strip() or None


def _limits(bus: Row) -> tuple[float | None, float | None]:
    return bus.min_vm_pu, bus.max_vm_pu


def _opened(link: Link, end: int, limits: tuple[float | None, float | None]) -> Node:
    link.ends[end] = Node(link.ends[end].beside, f"open end of {link.id}", limits, role="open end")
    return link.ends[end]


def _graph(nodes: Iterable[int], edges: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    graph: dict[int, list[int]] = {node: [] for node in nodes}
    for a, b in edges:
        graph[a].append(b)
        graph[b].append(a)
    return graph
