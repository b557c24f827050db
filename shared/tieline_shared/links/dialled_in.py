"""An agent that has joined, and fetches its requests by long poll."""

from tieline_shared.errors import UnreachableError
from tieline_shared.joining.mailbox import NOT_CONNECTED, Mailbox, Parcel
from tieline_shared.links.remote import RemoteAgent
from tieline_shared.links.settings import LinkSettings
from tieline_shared.serving.keep_alive import Headers, Patience, Response, head
from tieline_shared.wire.lifecycle import RegionInfo


class DialledInAgent(RemoteAgent):
    """It has no address, and must answer under the name that was invited."""

    def __init__(self, mailbox: Mailbox, settings: LinkSettings) -> None:
        super().__init__("", settings, mailbox.name)
        self.mailbox = mailbox

    def describe(self) -> RegionInfo:
        """The region as it is now. Unlike a step, this does not wait for the agent to connect."""
        self.mailbox.check_open()
        if not self.mailbox.connected:
            raise UnreachableError(NOT_CONNECTED)
        return super().describe()

    def _request(
        self, method: str, target: str, headers: Headers, body: bytes, patience: Patience
    ) -> tuple[Response, int]:
        response = self.mailbox.send(Parcel(method, target, headers, body, patience))
        return response, len(head(f"{method} {target}", headers)) + len(body)
