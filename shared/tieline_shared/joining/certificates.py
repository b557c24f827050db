"""A certificate that a service makes for itself, and the pin by which agents trust one."""

import hashlib
import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tieline_shared.errors import InputError
from tieline_shared.joining.codes import base32
from tieline_shared.storage.text_files import read_bytes, write_secret, write_text

LIFETIME = timedelta(days=825)
"""The most that Apple's systems accept."""
RENEWAL = timedelta(days=365)
"""A certificate with less than this left is made anew at the next start."""

_PEM = serialization.Encoding.PEM


def pin_of(certificate: bytes) -> str:
    """The hash of the key of a certificate in DER, which a renewal need not change."""
    return _pin(x509.load_der_x509_certificate(certificate))


def pin_of_file(path: Path) -> str:
    """Of the first certificate in a PEM file, which is the service's own."""
    try:
        return _pin(x509.load_pem_x509_certificate(read_bytes(path)))
    except (ValueError, UnsupportedAlgorithm) as error:
        raise InputError(f"Cannot pin the certificate in {path}: {error}") from None


def own_certificate(folder: Path, hosts: Iterable[str]) -> tuple[Path, Path]:
    """The files of a self-signed certificate for this machine, and of its key, which stays."""
    cert_file, key_file = folder / "certificate.pem", folder / "certificate.key"
    key = _own_key(key_file)
    known = ("localhost", "127.0.0.1", "::1", socket.gethostname(), *hosts)
    names = x509.SubjectAlternativeName([*dict.fromkeys(filter(None, map(_name, known)))])
    with suppress(OSError, ValueError, x509.ExtensionNotFound):
        old = x509.load_pem_x509_certificate(cert_file.read_bytes())
        covered = old.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        fresh = old.not_valid_after_utc > datetime.now(UTC) + RENEWAL
        if fresh and set(names) <= set(covered) and old.public_key() == key.public_key():
            return cert_file, key_file
    write_text(cert_file, _signed(key, names).public_bytes(_PEM).decode())
    return cert_file, key_file


def _pin(certificate: x509.Certificate) -> str:
    key = certificate.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    return base32(hashlib.sha256(key).digest())


def _own_key(path: Path) -> ec.EllipticCurvePrivateKey:
    if not path.exists():
        pem = ec.generate_private_key(ec.SECP256R1()).private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        write_secret(path, pem)
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        key = serialization.load_pem_private_key(read_bytes(path), password=None)
        if isinstance(key, ec.EllipticCurvePrivateKey):
            return key
    raise InputError(
        f"{path} is not the key that Tieline made. Restore it; or delete it, and invite every "
        "member again."
    )


def _name(host: str) -> x509.GeneralName | None:
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return None if address.is_unspecified else x509.IPAddress(address)
    with suppress(ValueError):
        return x509.DNSName(host.encode("idna").decode().lower()) if host else None
    return None


def _signed(
    key: ec.EllipticCurvePrivateKey, names: x509.SubjectAlternativeName
) -> x509.Certificate:
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Tieline")])
    since = datetime.now(UTC) - timedelta(days=1)  # for clocks that are behind
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(since)
        .not_valid_after(since + LIFETIME)
        .add_extension(names, critical=False)
        # So that whoever trusts it trusts nothing else by it.
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
