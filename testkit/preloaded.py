"""For a fork server to import, so that each service that it forks starts at once."""

from tieline.launcher.preload import preload_agent, preload_coordinator, preload_shared

preload_shared()
preload_coordinator()
preload_agent()
