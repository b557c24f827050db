"""Tokens and certificates, which come from files and appear in no message."""

import re
import ssl
from pathlib import Path

from tieline_shared.errors import InputError


def read_token(path: Path | None) -> bytes | None:
    """The one word in a token file."""
    if path is None:
        return None
    try:
        token = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise InputError(f"Cannot read the token file {path}: {error.strerror}.") from None
    if not re.fullmatch(rb"[!-~]{1,4096}", token):
        raise InputError(f"The token file {path} must hold one word of printable ASCII.")
    return token


def tls_context(
    *,
    server: bool,
    cert_file: Path | None,
    key_file: Path | None,
    ca_file: Path | None,
    pinned: bool = False,
) -> ssl.SSLContext:
    """TLS 1.2 or later. A server verifies its peer if it has `ca_file`.

    A client does, unless it is `pinned`: then its caller checks the peer's key.
    """
    try:
        purpose = ssl.Purpose.CLIENT_AUTH if server else ssl.Purpose.SERVER_AUTH
        if pinned:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        else:
            context = ssl.create_default_context(purpose, cafile=ca_file)
        if cert_file:
            # With a password given, an encrypted key is an error instead of a prompt.
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        files = ", ".join(str(path) for path in (cert_file, key_file, ca_file) if path)
        raise InputError(f"Cannot load the TLS files {files}: {error}.") from None
    if ca_file:
        context.verify_mode = ssl.CERT_REQUIRED
    return context
