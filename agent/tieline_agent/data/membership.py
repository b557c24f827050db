"""The credential with which an agent dials in, in its state directory."""

import threading
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from tieline_shared.errors import InputError
from tieline_shared.joining.codes import DIGEST, PIN, Code, digest, new_secret
from tieline_shared.schema import Output
from tieline_shared.storage.text_files import read_text, write_secret


class Credential(Output):
    """A secret that the agent made, and whom it is for."""

    secret: str = Field(pattern="^[a-z2-7]{32}$", repr=False)
    invitation: str = Field(pattern=DIGEST)
    """The hash of the code, by which the agent knows its own at a restart."""
    pin: str | None = Field(pattern=PIN)


class _File(Output):
    format_version: Literal[1]
    current: Credential | None
    offered: Credential | None


class Membership:
    """A new credential is on disk before it is offered, and the old one stays until it is taken.

    So a kill or a lost answer at any point leaves one that works. Any thread may use it.
    """

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "membership.json"
        self._lock = threading.Lock()
        self._file = _File(format_version=1, current=None, offered=None)
        if self._path.exists():
            try:
                self._file = _File.model_validate_json(read_text(self._path))
            except ValidationError:
                raise InputError(
                    f"{self._path} is damaged, or from a newer Tieline. Restore it; or delete it, "
                    "and start with a new --invite."
                ) from None

    def credentials(self) -> list[Credential]:
        """In the order in which to try them."""
        file = self._file
        return [credential for credential in (file.current, file.offered) if credential]

    def offer_for(self, code: Code) -> Credential | None:
        """The credential to trade a code for; None if this agent has traded it before."""
        invitation = digest(code.secret)
        with self._lock:
            current, offered = self._file.current, self._file.offered
            if current and current.invitation == invitation:
                return None
            secret = offered.secret if offered and offered.invitation == invitation else None
            offered = Credential(secret=secret or new_secret(), invitation=invitation, pin=code.pin)
            self._save(current, offered)
            return offered

    def offer_another(self) -> Credential:
        """A successor to the current one. Until it is taken, it is always the same."""
        with self._lock:
            current, offered = self._file.current, self._file.offered
            assert current
            if not offered or offered.invitation != current.invitation:
                offered = current.model_copy(update={"secret": new_secret()})
                self._save(current, offered)
            return offered

    def taken(self, credential: Credential) -> None:
        """The coordinator has accepted this one."""
        with self._lock:
            if credential is self._file.offered:
                self._save(credential, None)

    def _save(self, current: Credential | None, offered: Credential | None) -> None:
        file = _File(format_version=1, current=current, offered=offered)
        write_secret(self._path, file.model_dump_json(indent=2).encode() + b"\n")
        self._file = file
