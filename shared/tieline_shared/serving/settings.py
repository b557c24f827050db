"""The settings that both services have. Each is also a `TIELINE_*` variable."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, ValidationError, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults

MIB = 2**20

T = TypeVar("T")


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def check_url(url: str, form: str) -> None:
    """Raise `ValueError` unless a service can be dialled there. `form` is an example."""
    parts = urlsplit(url)
    printable = re.fullmatch(r"[!-~]+", url)
    if not (printable and parts.scheme in ("http", "https") and parts.hostname) or parts.port == 0:
        raise ValueError(f"must be a URL such as {form}")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must hold no user, password, query or fragment; tokens come from files")


CommaSeparated = Annotated[tuple[T, ...], NoDecode, BeforeValidator(_split)]


class ServiceSettings(BaseSettings):
    """Where a service listens, whom it lets in, and what it logs."""

    model_config = SettingsConfigDict(
        env_prefix="TIELINE_", env_ignore_empty=True, frozen=True, defer_build=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    token_file: Path | None = None
    """Holds the bearer token that callers present: an agent's coordinator, or the operators."""
    allow_tokenless: bool = False
    """Start without a token on an address other than loopback."""
    allowed_hosts: CommaSeparated[str] = ()
    """Names that a tokenless service answers to, besides `localhost` and IP addresses."""
    tls_cert_file: Path | None = None
    """Turns on HTTPS."""
    tls_key_file: Path | None = None
    """Needed unless the key is in the certificate's file."""
    tls_client_ca_file: Path | None = None
    """Turns on mutual TLS: callers need a certificate from this authority."""
    allow_plain_join: bool = False
    """Let an agent join without TLS beyond loopback. Both sides need it."""
    max_body_bytes: int = Field(MIB, ge=1024)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""

    @property
    def has_token(self) -> bool:
        """Whether a token keeps strangers out."""
        return self.token_file is not None

    @property
    def token_variable(self) -> str:
        """Names the file of that token."""
        return "TIELINE_TOKEN_FILE"

    @model_validator(mode="after")
    def _tls_is_whole(self) -> Self:
        if not self.tls_cert_file and (self.tls_key_file or self.tls_client_ca_file):
            raise ValueError("tls_key_file and tls_client_ca_file need tls_cert_file")
        return self

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Settings from flags, then variables, then defaults. A flag of None was not given."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            raise InputError("The settings are not valid.", validation_faults(error)) from None
