"""`tieline.OwnerClient`: an owner's API, on their own agent, from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from tieline.client.base import BaseClient, Model, id_of
from tieline_shared.errors import InputError
from tieline_shared.grid.offers import Offer, OwnOffers
from tieline_shared.grid.outages import Outage, OwnOutages
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.region import Region
from tieline_shared.results import RegionResult
from tieline_shared.results.csv_tables import OWNER_TABLES, check_table
from tieline_shared.results.owners import (
    Changed,
    OffersUploaded,
    OutagesUploaded,
    OwnerStatus,
    ResultEntry,
    Results,
    Sent,
    SentInRun,
    Uploaded,
    VersionEntry,
    Versions,
)
from tieline_shared.results.runs import Run
from tieline_shared.storage.text_files import read_bytes, text_of
from tieline_shared.wire.limits import USER_BODIES, harmless

Upload = str | Path | bytes | Mapping[str, Any]
"""The path of a file, its content, or what its JSON would hold."""

_HOME = "/v1/owner"


class OwnerClient(BaseClient):
    """Reads a region's detailed results from its agent, and changes its data.

    It takes the arguments of `Client`, with the agent's address and the owner's token, and raises
    the same errors. A change with `if_version` applies only to that version of the data.
    `region` is one of several that the agent hosts; by default its first.
    """

    _service = "agent"

    def __init__(
        self, url: str = "http://127.0.0.1:8000", *, region: str | None = None, **connection: Any
    ) -> None:
        self._chosen = _given(region=region)
        super().__init__(url, **connection)

    def status(self) -> OwnerStatus:
        """The region's name, and what its current data hold."""
        return self._read(OwnerStatus, "status")

    def results(self) -> list[ResultEntry]:
        """The runs whose results the agent keeps, newest first."""
        return self._read(Results, "results").results

    def latest_run(self) -> str:
        """The id of the first of `results`."""
        if not (kept := self.results()):
            raise InputError("The agent has no result yet.")
        return kept[0].run_id

    def result(
        self, run: Run | str | None = None, *, period: int | None = None, outage: str | None = None
    ) -> RegionResult:
        """The region's part of a run, by default of the latest.

        With `period`, only that period's rows. With `outage`, the state after that one.
        """
        return self._read(RegionResult, self._result_path(run), period=period, outage=outage)

    def table(
        self,
        name: str,
        run: Run | str | None = None,
        *,
        period: int | None = None,
        outage: str | None = None,
    ) -> str:
        """One table of what `result` gives, as CSV."""
        check_table(name, OWNER_TABLES)
        response = self._connection.send(
            "GET",
            f"{_HOME}/{self._result_path(run)}/{name}.csv",
            params=self._chosen | _given(period=period, outage=outage),
        )
        if not response.headers.get("content-type", "").startswith("text/csv"):
            raise self._connection.stranger(response)
        return response.text

    def sent(self, *, limit: int = 50) -> Sent:
        """What has left the agent in the latest runs, by kind and size."""
        return self._read(Sent, "sent", limit=limit)

    def sent_in(self, run: Run | str) -> SentInRun:
        """What has left the agent in one run."""
        return self._read(SentInRun, f"sent/{id_of(run)}")

    def versions(self) -> list[VersionEntry]:
        """The versions of the data that the agent keeps, newest first."""
        return self._read(Versions, "versions").versions

    def region(self, *, data_version: int | None = None) -> Region:
        """The data, by default in their current version."""
        return self._read(Region, "region", data_version=data_version)

    def change(self, changes: Upload, *, if_version: int | None = None) -> Changed:
        """Set loads, costs, limits or status: `{"generators": [{"row": 1, "max_p_mw": 80}]}`."""
        content, is_json = _content(changes)
        if not is_json:
            raise InputError('Changes are JSON, such as {"buses": [{"id": 5, "load_p_mw": 95}]}')
        return self._write(Changed, "PATCH", "region", if_version, content, is_json)

    def profile(self, *, data_version: int | None = None) -> Profile:
        """The region's series. Raises `InputError` if it has none."""
        return self._read(Profile, "profile", data_version=data_version)

    def upload_profile(
        self, profile: Upload | Profile, *, if_version: int | None = None
    ) -> Uploaded:
        """Replace the region's series, from a profile table or from JSON."""
        return self._write(Uploaded, "PUT", "profile", if_version, *_content(profile))

    def delete_profile(self, *, if_version: int | None = None) -> Changed:
        """Drop the region's series."""
        return self._write(Changed, "DELETE", "profile", if_version)

    def outages(self, *, data_version: int | None = None) -> list[Outage]:
        """The region's own list of outages."""
        return list(self._read(OwnOutages, "outages", data_version=data_version).outages)

    def upload_outages(
        self,
        outages: Upload | Sequence[Outage | Mapping[str, Any]],
        *,
        if_version: int | None = None,
    ) -> OutagesUploaded:
        """Replace the region's list of outages, from an outage table or from JSON."""
        return self._write(OutagesUploaded, "PUT", "outages", if_version, *_content(outages))

    def delete_outages(self, *, if_version: int | None = None) -> Changed:
        """Empty the region's list of outages."""
        return self._write(Changed, "DELETE", "outages", if_version)

    def offers(self, *, data_version: int | None = None) -> list[Offer]:
        """The region's offers for redispatch."""
        return list(self._read(OwnOffers, "offers", data_version=data_version).offers)

    def upload_offers(
        self, offers: Upload | Sequence[Offer | Mapping[str, Any]], *, if_version: int | None = None
    ) -> OffersUploaded:
        """Replace the region's offers, from a table of them or from JSON."""
        return self._write(OffersUploaded, "PUT", "offers", if_version, *_content(offers))

    def delete_offers(self, *, if_version: int | None = None) -> Changed:
        """Withdraw all offers."""
        return self._write(Changed, "DELETE", "offers", if_version)

    def _result_path(self, run: Run | str | None) -> str:
        return f"results/{id_of(self.latest_run() if run is None else run)}"

    def _read(self, model: type[Model], path: str, **query: int | str | None) -> Model:
        return self._ask(model, "GET", f"{_HOME}/{path}", params=self._chosen | _given(**query))

    def _write(
        self,
        model: type[Model],
        method: str,
        path: str,
        if_version: int | None,
        content: bytes | None = None,
        is_json: bool = False,
    ) -> Model:
        headers = {} if if_version is None else {"If-Match": f'"{if_version}"'}
        if content is not None:
            headers["Content-Type"] = "application/json" if is_json else "text/csv"
        return self._ask(
            model, method, f"{_HOME}/{path}", content=content, headers=headers, params=self._chosen
        )


def _given(**query: int | str | None) -> dict[str, int | str]:
    for name, value in query.items():
        if isinstance(value, str) and harmless(value) != value:  # a URL could not hold it
            raise InputError(f"No {name} has the label {value!r:.100}")
    return {name: value for name, value in query.items() if value is not None}


def _content(source: object) -> tuple[bytes, bool]:
    """The body, and whether it is JSON. A file goes as it is, for the agent to read."""
    if isinstance(source, str | Path):
        data, name = read_bytes(Path(source), USER_BODIES.size), str(source)
    elif isinstance(source, bytes):
        data, name = source, "The upload"
    else:
        try:
            return to_json(source, fallback=_plain), True
        except PydanticSerializationError as error:
            raise InputError(f"The upload cannot be written as JSON: {error}") from None
    return data, text_of(data, name).lstrip().startswith(("{", "["))


def _plain(value: Any) -> object:
    """NumPy's numbers and arrays, and pandas' series, are what callers have at hand."""
    return dict(value) if isinstance(value, Mapping) else value.tolist()
