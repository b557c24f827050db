"""The agents right below this one."""

from typing import Protocol

from tieline_shared.links.members import Members
from tieline_shared.links.protocols import Agent
from tieline_shared.links.survey import Survey
from tieline_shared.wire.lifecycle import RegionInfo, SilentChild

SURVEY_SECONDS = 1.0
"""Well below the patience of whoever asks, so that a silent child does not silence its parent."""


class Children(Protocol):
    """However they are reached."""

    def of_run(self, run_id: str) -> list[Agent]:
        """Those that the run began with."""

    def close_run(self, run_id: str) -> object:
        """Tell them that it is over."""

    def sighted(self) -> tuple[list[RegionInfo], list[SilentChild]]:
        """All regions below that answer, and the agents that do not."""


class RemoteChildren(Members):
    """Those that are dialled, and those that have joined."""

    _last: Survey | None = None

    def sighted(self) -> tuple[list[RegionInfo], list[SilentChild]]:
        """If they are slow to answer now, as they last did."""
        if not self:
            return [], []
        pending = self.survey()
        pending.add_done_callback(lambda done: setattr(self, "_last", done.result()))
        try:
            survey = pending.result(SURVEY_SECONDS)
        except TimeoutError:
            if self._last is None:
                return [], [SilentChild(name=None, message="not all children have answered yet")]
            survey = self._last
        return survey.infos, [
            SilentChild(name=region.name, parent=region.parent, message=region.message)
            for region in survey.status.regions
            if region.state == "silent"
        ]
