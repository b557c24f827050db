"""Tokens made on a service's first start, so that none is ever committed or baked in."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from tieline_shared.errors import InputError


def create_missing(*paths: Path | None) -> None:
    """Give each file that does not exist a random token, readable by this user alone."""
    for path in filter(None, paths):
        try:
            if not path.exists():
                _create(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be created: {error.strerror}") from None


def _create(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_urlsafe(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):  # a link appears whole, and replaces nobody's token
            path.hardlink_to(draft.name)
