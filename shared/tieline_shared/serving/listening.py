"""A service's socket."""

import ipaddress
import socket

from tieline_shared.errors import InputError
from tieline_shared.serving.logs import log
from tieline_shared.serving.settings import ServiceSettings


def listen(settings: ServiceSettings, sock: socket.socket | None = None) -> socket.socket:
    """A listening socket, unless that would leave the service open to the network by mistake."""
    try:
        if sock is None:
            family, *_, address = socket.getaddrinfo(
                settings.host, settings.port, type=socket.SOCK_STREAM
            )[0]
            _check_exposure(settings, str(address[0]))
            sock = socket.create_server(address, family=family)
        else:
            _check_exposure(settings, sock.getsockname()[0])
            sock.listen()
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"Cannot listen on {settings.host}:{settings.port}: {reason}.") from None
    # Connections inherit it. Without it, a reply's body waits 40 ms behind its head.
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sock


def _check_exposure(settings: ServiceSettings, address: str) -> None:
    if ipaddress.ip_address(address).is_loopback:
        return
    if not settings.has_token and not settings.allow_tokenless:
        raise InputError(
            f"Refusing to listen on {address} without a token. Set {settings.token_variable}, or "
            "TIELINE_ALLOW_TOKENLESS=true if something else keeps strangers out."
        )
    if not settings.has_token:
        log.warning("anyone who reaches this address can use the service", host=address)
