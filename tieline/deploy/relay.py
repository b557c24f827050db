"""Passes an owner's connections on to an agent that has no published port.

A compose file runs it on request, as `python -m tieline.deploy.relay AGENT PORT TOKEN_FILE URL`.
The agent keeps its network without a way out, and checks the token as ever.
"""

import asyncio
import signal
import sys
from contextlib import closing, suppress
from pathlib import Path

_CHUNK_BYTES = 2**16


async def _pump(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
    with suppress(OSError), closing(sink):
        while chunk := await source.read(_CHUNK_BYTES):
            sink.write(chunk)
            await sink.drain()


async def relay(agent: str, agent_port: int, host: str, port: int) -> asyncio.Server:
    """A server that joins each of its connections to a new one with the agent."""

    async def join(from_owner: asyncio.StreamReader, to_owner: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.CancelledError), closing(to_owner):
            from_agent, to_agent = await asyncio.open_connection(agent, agent_port)
            await asyncio.gather(_pump(from_owner, to_agent), _pump(from_agent, to_owner))

    return await asyncio.start_server(join, host, port)


async def _main(agent: str, port: str, token_file: str, url: str) -> None:
    token = Path(token_file).read_text().strip()
    await relay(agent, int(port), "0.0.0.0", int(port))
    print(f"The owner's page: {url}\nThe owner's token: {token}\nCtrl-C closes it.", flush=True)
    stopped = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):  # a container's first process has no default
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    await stopped.wait()


if __name__ == "__main__":
    asyncio.run(_main(*sys.argv[1:]))
