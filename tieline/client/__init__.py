"""`tieline.Client`: the operator API from Python."""

import builtins
import math
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import get_args
from urllib.parse import quote

from pydantic import ValidationError

from tieline.client.base import BaseClient, id_of
from tieline_shared.errors import InputError, ProtocolError
from tieline_shared.errors.refusals import validation_faults
from tieline_shared.options import Method, Objective, Task, run_options
from tieline_shared.options.outages import Contingencies, PostRating, PostVoltage, Security
from tieline_shared.options.periods import FinalEnergy, StorageOverlap
from tieline_shared.results import Iteration, OutageState, Result
from tieline_shared.results.members import Invitation, InvitationRequest
from tieline_shared.results.runs import EVENTS, Notice, Regions, Run, RunPage

_PAGE = 200


class Client(BaseClient):
    """Submits runs to a coordinator, follows them and fetches their results.

    Wherever a run is asked for, its id will do. Errors are `TielineError`s: `InputError` for a
    request that is refused, `UnreachableError` for silence, `ProtocolError` for a strange answer.

    Args:
        url: The coordinator.
        token: The operator token; or `token_file`, a file that holds it.
        ca_file: The authorities that vouch for the coordinator. By default, the system's.
        cert_file: A certificate for mutual TLS, with `key_file` unless it holds its key.
        timeout: Seconds of silence after which a request is sent again.
        patience: Seconds to keep trying a coordinator that has answered before and is now away.
        transport: Replaces httpx's network layer.
    """

    _service = "coordinator"

    def submit(
        self,
        *,
        label: str | None = None,
        method: Method = "auto",
        objective: Objective = "cost",
        taps: bool = False,
        max_iterations: int | None = None,
        parameters: Mapping[str, object] | None = None,
        warm_start: Run | str | None = None,
        start: str | None = None,
        periods: int | None = None,
        initial_dispatch: bool = False,
        final_energy: FinalEnergy = "initial",
        storage_overlap: StorageOverlap = "remove",
        contingencies: Contingencies | None = None,
        security: Security = "preventive",
        post_voltage: PostVoltage = "held",
        post_rating: PostRating = "c",
        overload_price: float | None = None,
        imbalance_price: float | None = None,
        outage_states: Sequence[str] = (),
        task: Task = "solve",
        distributed_slack: bool = False,
        reactive_limits: bool = False,
        idempotency_key: str | None = None,
    ) -> Run:
        """Queue a run. A lost reply never makes two; pass a key to extend that across programs.

        The options are those of `tieline.solve`, but that `contingencies` cannot be a file: by
        default, the run has the outages that the owners list with their agents.
        """
        if contingencies not in (None, *get_args(Contingencies)):
            raise InputError(
                f"A coordinator takes no file of outages, and so not {contingencies}: each owner "
                "keeps a list with their agent. Give listed, all, branches, generators or none."
            )
        options = run_options(
            label=label,
            method=method,
            objective=objective,
            max_iterations=max_iterations,
            parameters=parameters,
            warm_start=warm_start.id if isinstance(warm_start, Run) else warm_start,
            start=start,
            periods=periods,
            # Defaults stay unsent, so that an older coordinator takes the request.
            taps=taps or None,
            initial_dispatch=initial_dispatch or None,
            final_energy=None if final_energy == "initial" else final_energy,
            storage_overlap=None if storage_overlap == "remove" else storage_overlap,
            contingencies=None if contingencies == "listed" else contingencies,
            security=None if security == "preventive" else security,
            post_voltage=None if post_voltage == "held" else post_voltage,
            post_rating=None if post_rating == "c" else post_rating,
            overload_price=overload_price,
            imbalance_price=imbalance_price,
            outage_states=outage_states or None,
            task=None if task == "solve" else task,
            distributed_slack=distributed_slack or None,
            reactive_limits=reactive_limits or None,
        )
        key = idempotency_key or secrets.token_hex(16)
        if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", key):
            raise InputError(f"The idempotency key must be printable ASCII, not {key!r}")
        body = options.model_dump(mode="json", exclude_unset=True)
        return self._ask(Run, "POST", "/v1/runs", json=body, headers={"Idempotency-Key": key})

    def get(self, run: Run | str) -> Run:
        """A run's state as of now."""
        return self._ask(Run, "GET", _route(run))

    def watch(self, run: Run | str) -> Iterator[Run | Iteration | Notice]:
        """Each event of a run from its beginning, as it happens, up to the `Run` that has ended.

        After a broken connection it goes on where it was. If the coordinator has to begin the run
        again, a `Notice` says so and the iterations count from 1 again.
        """
        return self._watch(run, math.inf)

    def wait(
        self,
        run: Run | str,
        *,
        timeout: float | None = None,
        on_iteration: Callable[[Iteration], None] | None = None,
    ) -> Result:
        """The result, once the run has ended in whatever way.

        Raises `TimeoutError` at the first event or heartbeat after `timeout` seconds, and leaves
        the run going.
        """
        for event in self._watch(run, math.inf if timeout is None else timeout):
            if on_iteration and isinstance(event, Iteration):
                on_iteration(event)
        return self.result(run)

    def result(self, run: Run | str, *, period: int | None = None) -> Result:
        """The result of a run that has ended; with `period`, only that period's rows."""
        query = {} if period is None else {"period": period}
        return self._ask(Result, "GET", f"{_route(run)}/result", params=query)

    def outage(self, run: Run | str, label: str, *, period: int | None = None) -> OutageState:
        """The grid after one of a run's `contingencies`, in every period or in one.

        Unless the run's `outage_states` named it, its agents must answer and still keep the run.
        """
        run_options(outage_states=[label], parameters=None)  # refuses what no outage can have
        query = {"label": label} | ({} if period is None else {"period": str(period)})
        return self._ask(OutageState, "GET", f"{_route(run)}/outage", params=query)

    def cancel(self, run: Run | str) -> Run:
        """Ask a run to stop. `wait` tells when it has."""
        return self._ask(Run, "POST", f"{_route(run)}/cancel")

    def list(self, *, limit: int | None = None, label: str | None = None) -> builtins.list[Run]:
        """The runs, newest first: all or those with exactly this `label`, up to `limit`."""
        run_options(label=label, parameters=None)  # refuses what no run can have
        runs: list[Run] = []
        query: dict[str, int | str] = {} if label is None else {"label": label}
        while limit is None or len(runs) < limit:
            query["limit"] = _PAGE if limit is None else min(_PAGE, limit - len(runs))
            page = self._ask(RunPage, "GET", "/v1/runs", params=query)
            runs += page.runs
            if page.next_cursor is None:
                break
            query["cursor"] = page.next_cursor
        return runs

    def regions(self) -> Regions:
        """The agents' health, and the ties between their regions."""
        return self._ask(Regions, "GET", "/v1/regions")

    def invite(
        self, name: str, *, valid_hours: float | None = None, pin: bool = True
    ) -> Invitation:
        """A `code` with which the agent of a region can join, once; by default for 72 hours.

        With `pin`, that agent trusts only the key of the coordinator's certificate.
        """
        body = _invitation(name=name, valid_hours=valid_hours, pin=pin).model_dump(mode="json")
        return self._ask(Invitation, "POST", "/v1/invitations", json=body)

    def rotate(self, name: str) -> None:
        """Have a connected member replace its credential. Neither side restarts."""
        self._connection.send("POST", f"{_member(name)}/rotate")

    def revoke(self, name: str) -> None:
        """End a region's membership or invitation. Its agent stops, and its runs fail."""
        self._connection.send("DELETE", _member(name))

    def _watch(self, run: Run | str, seconds: float) -> Iterator[Run | Iteration | Notice]:
        deadline = time.monotonic() + seconds
        for kind, data in self._connection.events(f"{_route(run)}/events"):
            if kind in EVENTS:
                try:
                    event = EVENTS[kind].model_validate_json(data)
                except ValidationError as error:
                    raise ProtocolError(f"{self.url} sent a malformed {kind} event.") from error
                yield event
                if isinstance(event, Run) and event.ended:
                    return
            if time.monotonic() > deadline:
                if not self.get(run).ended:
                    raise TimeoutError(f"The run has not ended after {seconds:g} s.")
                deadline = math.inf


def _route(run: Run | str) -> str:
    return f"/v1/runs/{id_of(run)}"


def _invitation(**fields: object) -> InvitationRequest:
    try:
        return InvitationRequest.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        raise InputError("The request is not valid.", validation_faults(error)) from None


def _member(name: str) -> str:
    return f"/v1/members/{quote(_invitation(name=name).name, safe='')}"
