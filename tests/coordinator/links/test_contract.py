"""What an agent promises, whether it is in this process, is dialled or dials in."""

import secrets
from contextlib import ExitStack

import numpy as np
import pytest

from testkit.joining import joined_in_thread
from testkit.services import agent_in_thread, coordinator_in_thread, halves, http_agent
from tieline.solving.in_process import LocalAgent
from tieline_agent.agent import RegionAgent
from tieline_agent.steps.session import Session
from tieline_shared.errors import InputError, NumericalError, ProtocolError, TielineError
from tieline_shared.errors.refusals import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    StepOrderError,
)
from tieline_shared.wire.lifecycle import Finish, Open
from tieline_shared.wire.operations import OPERATIONS
from tieline_shared.wire.setup import Prepare, Start
from tieline_shared.wire.sparse import Describe


@pytest.fixture(scope="module", params=["in-process", "dialled", "dialled-in"])
def agents(request, tmp_path_factory):
    """One for each sharing mode."""
    with ExitStack() as stack:

        def make(share):
            if request.param == "in-process":
                return LocalAgent(RegionAgent(halves()[0], share=share, max_runs=100))
            folder = tmp_path_factory.mktemp("agent")
            settings = {"share": share, "max_runs": 100}
            if request.param == "dialled":
                return http_agent(stack.enter_context(agent_in_thread(folder, **settings)).url)
            coordinator = stack.enter_context(coordinator_in_thread(folder, []))
            stack.enter_context(joined_in_thread(folder, coordinator, **settings))
            return coordinator._members.of_run("contract")[0]

        yield {share: make(share) for share in ("sparse", "boundary")}


@pytest.fixture
def agent(agents):
    return agents["sparse"]


@pytest.fixture
def run():
    return secrets.token_hex(8)


@pytest.fixture
def handled(monkeypatch):
    """The steps that reached the numerics."""
    steps, handle = [], Session.handle
    monkeypatch.setattr(Session, "handle", lambda s, r: steps.append(r.step) or handle(s, r))
    return steps


def prepare(agent, run):
    """Steps 0 and 1. Returns step 2."""
    agent.call(run, Open())
    offer = agent.call(run, Prepare(step=1)).reply
    return Start(step=2, boundary=offer.boundary, prices=offer.prices)


def expected_step(agent, run, request, attempt=1):
    with pytest.raises(StepOrderError) as refusal:
        agent.call(run, request, attempt)
    return refusal.value.expected_step


def break_next_step(monkeypatch, error):
    def handle(*_):
        monkeypatch.undo()
        raise error

    monkeypatch.setattr(Session, "handle", handle)


def test_open_tells_what_describe_does(agent, run):
    info = agent.describe()
    assert (info.name, info.data_version) == (halves()[0].name, 1)
    assert [tie.name for tie in info.ties] == [tie.name for tie in halves()[0].ties]
    assert agent.call(run, Open()).reply.model_copy(update={"seconds": 0.0}) == info


def test_the_last_step_repeats_its_reply_without_being_taken_again(agent, run, handled):
    start = prepare(agent, run)
    first, again = (agent.call(run, start).reply for _ in range(2))
    assert first.model_dump_json() == again.model_dump_json()
    assert first.seconds > 0
    assert handled == [1, 2]


def test_late_and_early_steps_change_nothing(agent, run, handled):
    agent.call(run, prepare(agent, run))
    assert expected_step(agent, run, Prepare(step=1)) == 3
    assert expected_step(agent, run, Prepare(step=2)) == 3
    assert expected_step(agent, run, Describe(step=5)) == 3
    agent.call(run, Open())
    agent.call(run, Describe(step=3))
    assert handled == [1, 2, 3]


def test_an_unknown_run_asks_for_step_0(agent, run):
    assert expected_step(agent, run, Prepare(step=7)) == 0


@pytest.mark.parametrize("opened", [True, False])
def test_a_late_open_does_not_bring_a_closed_run_back(agent, run, opened):
    if opened:
        agent.call(run, Open())
    agent.close(run)
    agent.close(run)
    with pytest.raises(ConflictError, match="closed"):
        agent.call(run, Open())


def test_a_new_attempt_replaces_the_old_for_good(agent, run):
    start = prepare(agent, run)
    assert expected_step(agent, run, start, attempt=2) == 0
    agent.call(run, Open(), 2)
    for late in (Open(), start):
        with pytest.raises(ConflictError, match="afresh"):
            agent.call(run, late, 1)
    assert expected_step(agent, run, start, attempt=2) == 1


def test_runs_do_not_mix(agent, run):
    start, other = prepare(agent, run), prepare(agent, run + "b")
    agent.call(run + "b", other.model_copy(update={"boundary": other.boundary * 1.01}))
    agent.call(run, start)
    agent.call(run + "c", prepare(agent, run + "c"))
    ours, disturbed, alone = (
        agent.call(key, Finish(step=3, status="failed")).reply.result
        for key in (run, run + "b", run + "c")
    )
    assert ours == alone != disturbed


def test_a_wrong_shape_is_refused_and_not_counted(agent, run):
    start = prepare(agent, run)
    with pytest.raises(InputError, match="boundary"):
        agent.call(run, start.model_copy(update={"boundary": np.zeros(1)}))
    assert len(agent.call(run, start).reply.residuals.boundary) == len(start.boundary)


def test_a_breakdown_counts_as_a_step_and_repeats(agent, run, monkeypatch):
    start = prepare(agent, run)
    break_next_step(monkeypatch, NumericalError("singular"))
    for _ in range(2):
        with pytest.raises(NumericalError, match="singular"):
            agent.call(run, start)
    assert agent.call(run, start.model_copy(update={"step": 3})).reply.residuals


def test_a_defect_ends_its_run_alone_and_no_data_cross_the_wire(agent, run, monkeypatch):
    start = prepare(agent, run)
    break_next_step(monkeypatch, KeyError("load of bus 7"))
    for first in (KeyError if isinstance(agent, LocalAgent) else TielineError, TielineError):
        with pytest.raises(first) as failure:
            agent.call(run, start)
        assert ("bus 7" in str(failure.value)) == (first is KeyError)
    assert prepare(agent, run + "b")


@pytest.mark.parametrize(
    ("request_", "error", "words"),
    [
        (Open(protocol_version=99), ProtocolError, "99"),
        (Open(data_version=5), NotFoundError, "version 5"),
        (Open(step=1), InputError, "step 0"),
    ],
)
def test_an_open_that_cannot_be_met(agent, run, request_, error, words):
    with pytest.raises(error, match=words):
        agent.call(run, request_)
    assert expected_step(agent, run, Prepare(step=1)) == 0


@pytest.mark.parametrize("kind", [kind for kind in OPERATIONS if kind.sparse])
def test_boundary_sharing_refuses_sparse_operations(agents, run, kind):
    with pytest.raises(ForbiddenError, match="condensed"):
        agents["boundary"].call(run, kind.model_construct())


@pytest.mark.parametrize(("share", "detailed"), [("sparse", True), ("boundary", False)])
def test_the_result_follows_the_sharing_mode(agents, run, share, detailed):
    agent = agents[share]
    agent.call(run, prepare(agent, run))
    result = agent.call(run, Finish(step=3, status="not_converged")).reply.result
    assert len(result.tie_ends) == len(halves()[0].ties)
    assert bool(result.buses) == bool(result.generators) == bool(result.branches) == detailed
