"""What the operator's client and the owner's have in common."""

import re
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from tieline.client.connection import Connection
from tieline_shared.errors import InputError, ProtocolError
from tieline_shared.results.runs import Run
from tieline_shared.serving.credentials import read_token

Model = TypeVar("Model", bound=BaseModel)


class BaseClient:
    """A connection to one service. `Client` describes the arguments."""

    _service: ClassVar[str]
    """How messages name it."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        token: str | None = None,
        token_file: str | Path | None = None,
        ca_file: str | Path | None = None,
        cert_file: str | Path | None = None,
        key_file: str | Path | None = None,
        timeout: float | None = 30.0,
        patience: float = 60.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        if token and token_file:
            raise InputError("Give token or token_file, not both.")
        self._connection = Connection(
            url,
            service=self._service,
            token=token.strip().encode() if token else read_token(_path(token_file)),
            ca_file=_path(ca_file),
            cert_file=_path(cert_file),
            key_file=_path(key_file),
            timeout=timeout,
            patience=patience,
            transport=transport,
        )

    @property
    def url(self) -> str:
        """The service's address."""
        return self._connection.url

    def close(self) -> None:
        """Close the connections. Runs go on."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, model: type[Model], method: str, path: str, **more: Any) -> Model:
        response = self._connection.send(method, path, **more)
        try:
            return model.model_validate_json(response.content)
        except ValidationError as error:
            if any(fault["loc"] == ("format_version",) for fault in error.errors()):
                raise ProtocolError("The result is in a newer format; upgrade Tieline.") from error
            raise self._connection.stranger(response) from error


def id_of(run: Run | str) -> str:
    """Fit to be part of a path."""
    run_id = run.id if isinstance(run, Run) else run
    if not re.fullmatch(r"[\w-]+", run_id):
        raise InputError(f"{run_id!r} is not the id of a run.")
    return run_id


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)
