"""Which proxy, if any, carries a request. One rule for the client and the coordinator."""

import ipaddress
import re
import urllib.request
from contextlib import suppress
from urllib.parse import urlsplit

from tieline_shared.errors import InputError

_HTTPS_PORT = 443


def proxy_for(url: str) -> str | None:
    """HTTPS_PROXY or ALL_PROXY, which only tunnel TLS. Over plain HTTP they would see the token."""
    parts = urlsplit(url)
    host = (parts.hostname or "").rstrip(".")
    if parts.scheme != "https" or is_loopback(host):
        return None
    proxies = urllib.request.getproxies()
    entries = re.findall(r"[^,\s]+", proxies.get("no", "").lower())
    if any(_covers(entry, host, parts.port or _HTTPS_PORT) for entry in entries):
        return None
    if urllib.request.proxy_bypass(host):  # the system's own list, on macOS and Windows
        return None
    if "https" in proxies:
        return _checked(proxies["https"], "HTTPS_PROXY")
    # A SOCKS proxy for all programs is for those that speak it.
    if "all" in proxies and not proxies["all"].lower().startswith("socks"):
        return _checked(proxies["all"], "ALL_PROXY")
    return None


def is_loopback(host: str) -> bool:
    """Whether a name or an address stays on this machine, without a look-up."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rpartition(".")[2] == "localhost"
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _covers(entry: str, host: str, port: int) -> bool:
    """Whether an entry of NO_PROXY names the host: by domain, address or range, and by port."""
    entry = entry.removeprefix("https://").rstrip("/")
    if with_port := re.fullmatch(r"(\[.*\]|[^:]*):([0-9]{1,5})", entry):
        if int(with_port[2]) != port:
            return False
        entry = with_port[1]
    if entry == "*":
        return True
    with suppress(ValueError):
        network = ipaddress.ip_network(re.sub(r"[][]", "", entry), strict=False)
        return ipaddress.ip_address(host) in network
    return f".{host}".endswith(f".{entry.strip('*.')}")


def _checked(text: str, variable: str) -> str:
    url = text.strip() if "://" in text else f"http://{text.strip()}"
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.port != 0 and parts.hostname:
            return url
    # The value stays out of the message, since it may hold a password.
    raise InputError(
        f"{variable} must be a URL such as http://proxy.example:3128; SOCKS is not supported. "
        "Change it, or list the host in NO_PROXY."
    )
