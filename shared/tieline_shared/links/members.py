"""The agents right below a coordinator or a parent, outside any round trip."""

import threading
from collections.abc import Callable, Sequence, Set
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from typing import Protocol, TypeVar

from tieline_shared.errors import listed
from tieline_shared.errors.refusals import ConflictError, StorageFullError
from tieline_shared.joining.host import Host
from tieline_shared.links.dialled_in import DialledInAgent
from tieline_shared.links.protocols import Agent
from tieline_shared.links.settings import LinkSettings
from tieline_shared.links.survey import Survey, Surveyor, TieCheck
from tieline_shared.names import natural_order

NO_AGENTS = "The coordinator has no agents. Invite one with `tieline invite NAME`."

T = TypeVar("T")


def in_background(work: Callable[..., T], *arguments: object) -> Future[T]:
    """Run `work` in a thread that does not hold up the end of the process."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


class AddressBook(Protocol):
    """Remembers where each region last answered."""

    def addresses(self) -> dict[str, str]: ...

    def keep_addresses(self, addresses: dict[str, str]) -> None: ...


class Members:
    """The agents that the settings name, and those that have joined `host`.

    It knows each agent's region by name, also while the agent is down.
    """

    def __init__(
        self,
        settings: LinkSettings,
        dialled: Sequence[Agent],
        host: Host,
        store: AddressBook | None = None,
        faults: TieCheck = lambda _: [],
    ) -> None:
        self.host = host
        self._settings = settings
        self._dialled = dialled
        self._store = store
        self._survey: Future[Survey] | None = None
        self._surveyed: object = None
        self._surveyor = Surveyor(faults)
        names = {address: name for name, address in store.addresses().items()} if store else {}
        for agent in dialled:
            agent.name = agent.name or names.get(agent.address)

    def __bool__(self) -> bool:
        return bool(self._dialled or self.host.names())

    def check_any(self) -> None:
        """Raise `ConflictError` if there is no agent for a run."""
        if not self:
            raise ConflictError(NO_AGENTS)

    def check_not_dialled(self, name: str) -> None:
        """Raise `ConflictError` for a region that only the settings can change."""
        for agent in self._dialled:
            if agent.name == name:
                raise ConflictError(
                    f"Region {name} is dialled at {agent.address}. To change that, start the "
                    "service without that --agent."
                )

    def of_run(self, run_id: str) -> list[Agent]:
        """The members that a run began with, also across a restart. The first call fixes them."""
        if (names := self.host.store.roster(run_id)) is None:
            self.host.store.set_roster(run_id, names := self.host.names())
        return self._agents(names)

    def named(self, names: Set[str]) -> list[Agent]:
        """The agents of these regions. Raises `ConflictError` if one is no member now."""
        agents = [agent for agent in self._agents(self.host.names()) if agent.name in names]
        if gone := sorted(names - {agent.name for agent in agents}, key=natural_order):
            raise ConflictError(f"The coordinator has no agent for {listed(gone)} any more.")
        return agents

    def close_run(self, run_id: str) -> list[Future[None]]:
        """An agent that misses this drops the run later by itself."""
        agents = self._agents(self.host.store.roster(run_id) or [])
        with suppress(StorageFullError):
            self.host.store.set_roster(run_id, None)
        return [in_background(agent.close, run_id) for agent in agents]

    def survey(self) -> Future[Survey]:
        """Ask every agent now. Callers share an answer under way, unless the members differ."""
        names, invited = self.host.names(), self.host.store.invited()
        if self._survey is None or self._survey.done() or self._surveyed != (names, invited):
            self._survey = in_background(self._ask_all, names, invited)
            self._surveyed = names, invited
        return self._survey

    def keep_names(self) -> None:
        """Store the names that the agents have given."""
        if self._store:
            self._store.keep_addresses({a.name: a.address for a in self._dialled if a.name})

    def _agents(self, joined: list[str]) -> list[Agent]:
        mailboxes = map(self.host.mailbox, joined)
        return [*self._dialled, *(DialledInAgent(box, self._settings) for box in mailboxes)]

    def _ask_all(self, joined: list[str], invited: dict[str, datetime]) -> Survey:
        agents = self._agents(joined)
        calls = [in_background(agent.describe) for agent in agents]
        survey = self._surveyor.of(agents, calls, invited)
        self.keep_names()
        return survey
