"""The side that agents join: who is a member, and a mailbox for each."""

import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from tieline_shared.errors import InputError, ProtocolError, TielineError, UnreachableError
from tieline_shared.errors.refusals import BusyError, ConflictError, NotFoundError
from tieline_shared.joining.codes import Code, digest, new_secret
from tieline_shared.joining.guesses import Guesses
from tieline_shared.joining.mailbox import Mailbox, Parcel
from tieline_shared.joining.protocol import ROTATE_PATH, Join, NewCredential
from tieline_shared.joining.store import MemberStore, UnknownSecretError
from tieline_shared.results.members import Invitation, InvitationRequest
from tieline_shared.serving.keep_alive import Patience
from tieline_shared.serving.logs import log
from tieline_shared.wire.encoding import JSON, decode

_FOR_ROTATIONS = Patience(silent_seconds=10, total_seconds=10, reply_bytes=2**16)


class Host:
    """Any thread may use it. `cert_file` holds the certificate that its codes pin."""

    def __init__(self, folder: Path | None, cert_file: Path | None = None) -> None:
        self._pin = None
        if cert_file:
            from tieline_shared.joining.certificates import pin_of_file

            self._pin = pin_of_file(cert_file)
        self.store = MemberStore(folder)
        self._guesses = Guesses()
        self._changing = threading.Lock()
        self._by_credential: dict[str, Mailbox] = {}
        self._by_name: dict[str, Mailbox] = {}
        self._stopping = False
        self._reload()

    def names(self) -> list[str]:
        """The members now."""
        return list(self._by_name)

    def mailbox(self, name: str) -> Mailbox:
        """That of a former member refuses every request."""
        if (mailbox := self._by_name.get(name)) is None:
            (mailbox := Mailbox(name)).close(_revoked)
        return mailbox

    def invite(self, request: InvitationRequest) -> Invitation:
        """A new code for a region, be it a member or not."""
        code = Code(new_secret(), self._pin if request.pin else None)
        expires_at = datetime.now(UTC) + timedelta(hours=request.valid_hours)
        self.store.invite(request.name, digest(code.secret), expires_at)
        log.info("region invited", region=request.name)
        return Invitation(
            name=request.name,
            code=str(code),
            expires_at=expires_at,
            pinned=bool(code.pin),
            member=request.name in self._by_name,
        )

    def join(self, request: Join, address: str) -> None:
        """Trade a code. From an address that has guessed too often, none is even looked at."""
        self._guesses.spend(address)
        try:
            with self._changing:
                self.store.trade(request.name, digest(request.secret), request.credential_sha256)
                self._reload()
        except TielineError as error:
            log.warning("join refused", address=address, reason=str(error))
            if not isinstance(error, UnknownSecretError):
                self._guesses.refund(address)
            raise
        self._guesses.refund(address)
        self.mailbox(request.name).welcome()
        log.info("member joined", region=request.name, address=address)

    def recognise(self, credential: str, address: str) -> Mailbox:
        """A member's mailbox. A member gets in whatever others at its address have guessed."""
        if self._stopping:
            raise _stopping()
        if mailbox := self._by_credential.get(hashed := digest(credential)):
            return mailbox
        with self._changing:  # it may be stored, and not yet loaded
            if mailbox := self._by_credential.get(hashed):
                return mailbox
        refusal = self.store.refusal("credential", hashed)
        if isinstance(refusal, UnknownSecretError):
            self._guesses.spend(address)
        raise refusal

    def rotate(self, name: str) -> None:
        """Have a connected member make a new credential, and retire its old one."""
        if (mailbox := self._by_name.get(name)) is None:
            raise NotFoundError(f"There is no member named {name}.")
        old = self.store.members().get(name)
        new = _ask_for_credential(mailbox)
        with self._changing:
            if self.store.members().get(name) != old:
                raise ConflictError(f"The membership of {name} has changed meanwhile.")
            self.store.rotate(name, new)
            self._reload()
        log.info("credential changed", region=name)

    def revoke(self, name: str) -> None:
        """At once, also for the runs in progress."""
        with self._changing:
            self.store.revoke(name)
            self._reload()
        log.info("region revoked", region=name)

    def interrupt(self) -> None:
        """End all polls, and refuse new ones."""
        self._stopping = True
        for mailbox in self._by_name.values():
            mailbox.close(_stopping)

    def _reload(self) -> None:
        members, before = self.store.members(), self._by_credential
        self._by_name = {name: self._by_name.get(name) or Mailbox(name) for name in members}
        self._by_credential = {members[name]: box for name, box in self._by_name.items()}
        for retired in before.keys() - self._by_credential.keys():
            if before[retired].name in members:
                before[retired].dismiss_polls()
            else:
                before[retired].close(_revoked)


def _ask_for_credential(mailbox: Mailbox) -> str:
    if not mailbox.connected:
        raise ConflictError(
            f"The agent of {mailbox.name} is not connected, so it cannot change its credential. "
            "Invite it again instead."
        )
    try:
        reply = mailbox.send(Parcel("POST", ROTATE_PATH, (), b"", _FOR_ROTATIONS))
        return decode(NewCredential, reply.body, JSON).credential_sha256
    except UnreachableError as error:
        reason = str(error)
    except (InputError, ProtocolError):
        reason = "its log has the cause"
    raise ConflictError(f"The agent of {mailbox.name} has not changed its credential: {reason}.")


_revoked = partial(InputError, "Its membership has been revoked.")
_stopping = partial(BusyError, "The service is stopping.")
