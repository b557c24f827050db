"""Every request of the agent protocol. Each becomes a route of the agent service."""

from tieline_shared.wire.lifecycle import Open
from tieline_shared.wire.messages import Request
from tieline_shared.wire.relay import Relay
from tieline_shared.wire.steps import STEPS

OPERATIONS: tuple[type[Request], ...] = (Open, *STEPS, Relay)
