"""TLS to a peer inside TLS to a proxy, which `ssl` cannot wrap a second time."""

import ssl
import time
from collections.abc import Callable
from typing import Literal, TypeVar

T = TypeVar("T")

_RECORD_BYTES = 2**14


class NestedTls:
    """As much of a socket as `Connections` uses. A timeout covers the whole of the next call."""

    def __init__(self, outer: ssl.SSLSocket, context: ssl.SSLContext, host: str) -> None:
        self.outer, self._incoming, self._outgoing = outer, ssl.MemoryBIO(), ssl.MemoryBIO()
        self._inner = context.wrap_bio(self._incoming, self._outgoing, server_hostname=host)
        self.settimeout(outer.gettimeout() or 0.0)
        self._carry(self._inner.do_handshake)

    def settimeout(self, seconds: float) -> None:
        """For the next call."""
        self._give_up_at = time.monotonic() + seconds

    def send(self, data: bytes) -> int:
        """The number of bytes sent."""
        return self._carry(lambda: self._inner.write(data))

    def recv(self, size: int) -> bytes:
        """Empty once the peer has closed."""
        return self._carry(lambda: self._inner.read(size))

    def getpeercert(self, binary_form: Literal[True]) -> bytes | None:
        """In DER."""
        return self._inner.getpeercert(binary_form)

    def close(self) -> None:
        """Close the connection to the proxy."""
        self.outer.close()

    def _carry(self, operation: Callable[[], T]) -> T:
        """Move records to and from the proxy until the operation is done."""
        while (left := self._give_up_at - time.monotonic()) > 0:
            self.outer.settimeout(left)
            try:
                outcome = operation()
            except ssl.SSLWantReadError:
                self.outer.sendall(self._outgoing.read())
                if not self._incoming.write(self.outer.recv(_RECORD_BYTES)):
                    self._incoming.write_eof()
            else:
                self.outer.sendall(self._outgoing.read())
                return outcome
        raise TimeoutError
