"""`condensed` guesses its steps' lengths, and lets each region regularise on its own."""

import itertools

import pytest

from testkit.grids import Tap, solved
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from tieline.solving.blas import one_blas_thread
from tieline.study.sources import load_study
from tieline_coordinator.methods.driver import drive
from tieline_shared.options import RunOptions
from tieline_shared.wire.condensed import Condense, Recover


def trips_on(name, count):
    """Each round trip of a run."""
    case, seen = PGLIB[name], []
    link = Tap(load_study(case.path, regions=count).regions, lambda *trip: seen.append(trip))
    with one_blas_thread():
        result = drive(link, RunOptions(method="condensed"))
    assert case.shortfall(result) is None
    assert {step.method for step in result.history} == {"condensed"}
    return [(requests[0], replies) for requests, replies in seen]


def test_most_iterations_take_one_round_trip():
    case = PGLIB["1354_pegase"]
    result = solved(load_study(case.path, regions=4).regions, "condensed")
    assert case.shortfall(result) is None
    assert result.communication.round_trips <= 1.5 * result.iterations


def test_a_guess_is_taken_by_those_with_room_and_else_corrected():
    corrected = 0
    for (request, replies), (following, _) in itertools.pairwise(trips_on("1888_rte", 8)):
        if isinstance(request, Recover) and (guess := request.guess):
            has_room = [reply.primal_length >= guess.least_room for reply in replies]
            assert [reply.condensed is not None for reply in replies] == has_room
            if not all(has_room):
                assert following.primal_length < guess.then.primal_length
                corrected += 1
    assert corrected


def test_only_a_nonconvex_region_regularises():
    own = [
        replies
        for request, replies in trips_on("118_ieee", 4)
        if isinstance(request, Condense) and request.convexify
    ]
    assert all(reply.convex for replies in own for reply in replies)
    assert any({reply.regularisation > 0 for reply in replies} == {True, False} for replies in own)


@pytest.mark.parametrize(("name", "count"), [("118_ieee__api", 8), swept("13659_pegase__api", 10)])
def test_a_cramped_run_needs_no_second_attempt(name, count):
    case = PGLIB[name]
    result = solved(load_study(case.path, regions=count).regions, "condensed", max_iterations=60)
    assert case.shortfall(result) is None
