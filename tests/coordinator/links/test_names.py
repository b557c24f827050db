"""An agent is its region's name, whatever its place in the list and however it is reached."""

import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from testkit.grids import agents_of, solved
from testkit.services import coordinator_in_thread, halves, iterates, stack_in_threads, token_file
from testkit.stack import Stack
from tieline.study.sources import load_study
from tieline_coordinator.methods.driver import drive
from tieline_coordinator.runs.journal import Journal
from tieline_coordinator.runs.journaled_link import JournaledLink
from tieline_coordinator.runs.recovery import Attempt
from tieline_coordinator.runs.store import MIGRATIONS, RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError
from tieline_shared.options import RunOptions

FIRST, SECOND = (region.name for region in halves())
NAMES = ["area-2", "Area-9", "area-10"]


@pytest.fixture(scope="module")
def thirds():
    regions = load_study("case30", regions=3).regions
    return [r.model_copy(update={"name": name}) for r, name in zip(regions, NAMES, strict=True)]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Two agents, of which the first wants a token. Yields their proxies and that token."""
    folder = tmp_path_factory.mktemp("names")
    token = token_file(folder, "first")
    settings = {FIRST: {"token_file": token}, SECOND: {}}
    with stack_in_threads(folder, agent=lambda region: settings[region.name]) as stack:
        yield stack.proxies, token


def essence(result):
    measured = {"seconds", "history", "communication", "setup_communication"}
    return iterates(result), result.model_dump(exclude=measured)


def solve_with(folder, agents, **settings):
    with coordinator_in_thread(folder, agents, **settings) as service:
        result = Stack([], [], service, service.client).solve(method="condensed")
        return result, service.client.get("/v1/regions").json()["regions"]


def test_any_order_gives_the_same_iterates_and_result(thirds, tmp_path):
    expected = solved(thirds, "condensed")
    assert (expected.status, [r.name for r in expected.regions]) == ("optimal", NAMES)
    shuffled = [thirds[2], thirds[0], thirds[1]]
    assert essence(solved(shuffled, "condensed")) == essence(expected)
    with stack_in_threads(tmp_path, shuffled) as stack:
        assert essence(stack.solve(method="condensed")) == essence(expected)
        assert [r["name"] for r in stack.client.get("/v1/regions").json()["regions"]] == NAMES


def test_a_journal_needs_no_urls(thirds, tmp_path):
    settings = CoordinatorSettings(agents=["http://unused"], data_dir=tmp_path)

    def run(regions):
        attempt = Attempt("run", 1, settings, print, threading.Event())
        with (
            closing(Journal(tmp_path / "journal")) as journal,
            closing(JournaledLink(agents_of(regions), attempt, journal)) as link,
        ):
            return drive(link, RunOptions(method="condensed"))

    first, replayed = run(thirds[::-1]), run(thirds)
    assert first.status == "optimal"
    assert essence(first) == essence(replayed)


@pytest.mark.parametrize("key", ["name", "url"])
def test_a_token_for_one_agent_goes_to_that_one_alone(guarded, tmp_path, key):
    (first, second), token = guarded
    seen = set()
    second.rule = lambda call: seen.add(call.headers.get("authorization")) or call.forward()
    files = [f"{FIRST if key == 'name' else first.url}={token}"]
    result, _ = solve_with(tmp_path, [second.url, f"{FIRST}={first.url}"], agent_token_files=files)
    assert (result.status, seen) == ("optimal", {None})


def test_an_agent_that_answers_under_another_name(guarded, tmp_path):
    url = guarded[0][1].url
    result, (status,) = solve_with(tmp_path, [f"north={url}"])
    words = f"answers as region {SECOND}, but is configured as north"
    assert (result.status, result.error) == ("failed", "bad_input")
    assert result.message == f"Region north at {url}: It {words}."
    assert (status["name"], status["healthy"], words in status["message"]) == ("north", False, True)


def test_two_agents_of_one_region(guarded, tmp_path):
    urls = [guarded[0][1].url, guarded[0][1].target]
    result, _ = solve_with(tmp_path, urls)
    assert (result.status, result.error) == ("failed", "bad_input")
    assert all(f"Region {SECOND} at {url}" in result.message for url in urls)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["a=b.token", Path("c")], ["a=b.token", "c"]),
        (["n=1=x=y"], ["x=y", None]),
        (["http://south/a=http://b/=s", "http://north=n"], ["n", "s"]),
    ],
)
def test_names_urls_and_files_may_hold_equal_signs(files, expected):
    agents = ["n=1=http://north/", "http://south/a=http://b"]
    settings = CoordinatorSettings(agents=agents, agent_token_files=files, data_dir="runs")
    north, south = settings.agent_entries()
    assert (north.name, north.url, south.name, south.url) == (
        "n=1",
        "http://north",
        None,
        agents[1],
    )
    assert [entry.token_file and str(entry.token_file) for entry in (north, south)] == expected


@pytest.mark.parametrize(
    ("second", "files", "words"),
    [
        ("http://south", ["south=s"], "south=s is for none of the agents"),
        ("http://south", ["north=n", "s"], "every file as NAME=FILE"),
        ("http://south", ["north=n", "http://north=m"], "two token files"),
        ("north=http://south", [], "twice: north"),
        ("south=http://north", [], "twice: http://north"),
        ("south=south:8000", [], "NAME=URL"),
    ],
)
def test_settings_that_leave_a_doubt(second, files, words):
    agents = ["north=http://north", second]
    with pytest.raises(InputError, match=words):
        CoordinatorSettings.load(agents=agents, agent_token_files=files, data_dir="runs")


def test_the_store_keeps_one_address_for_each_name(tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as first_schema:
        rows = "('old', 'north'), ('new', 'north'), ('there', 'south')"
        first_schema.executescript(
            f"{MIGRATIONS[0]}; PRAGMA user_version = 1; INSERT INTO agents VALUES {rows}"
        )
    with closing(RunStore(tmp_path)) as store:
        assert store.addresses() == {"north": "new", "south": "there"}
        store.keep_addresses({"north": "there"})
        assert store.addresses() == {"north": "there"}
