"""Every request of the agent protocol. Each becomes a route of the agent service."""

from tieline_shared.wire.lifecycle import Finish, Open
from tieline_shared.wire.messages import Request

OPERATIONS: tuple[type[Request], ...] = (Open, Finish)
