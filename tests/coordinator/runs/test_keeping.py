"""Labels, and the pruning of old runs."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from testkit.pages import MARKUP
from testkit.release import RELEASES
from testkit.services import assert_problem, coordinator_in_thread
from testkit.stack import until
from tieline import Client, InputError, Result
from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.options import RunOptions

NOBODY = ["http://127.0.0.1:1"]
"""An agent that is down, so that runs stay open until they are cancelled."""
ODD = f"Süd/東 100% 'x' {MARKUP}"
MB = 10**6


def submitted(store, count):
    return [store.submit(RunOptions(), None, 100)[0].id for _ in range(count)]


def end(store, run_id, size=0):
    store.finish(run_id, Result(status="failed", message="", method="auto", notes=["x" * size]))


def size_of(folder):
    return sum(path.stat().st_size for path in folder.glob("runs.sqlite*"))


def test_runs_are_found_by_their_label(tmp_path, cli):
    with coordinator_in_thread(tmp_path, NOBODY) as service, Client(service.url) as client:
        ids = [client.submit(label=label).id for label in (ODD, "plan", None, ODD)]
        ids.append(cli("submit", "--label", "plan", "--url", service.url).out.strip())
        assert [run.label for run in client.list()] == ["plan", ODD, None, "plan", ODD]
        assert [run.id for run in client.list(label=ODD)] == [ids[3], ids[0]]
        assert client.list(label="pla%") == []

        def page(**query):
            return service.client.get("/v1/runs", params={"label": "plan"} | query).json()

        assert page(cursor=page(limit=1)["next_cursor"])["runs"][0]["id"] == ids[1]
        client.cancel(ids[4])
        assert [run["id"] for run in page(status="cancelled")["runs"]] == [ids[4]]
        listed = cli("list", "--label", "plan", "--url", service.url).out
        assert [run_id in listed for run_id in ids] == [False, True, False, False, True]
        assert listed.count("plan") == 2
        for label in ("", " plan", "two\nlines", "\x1b[2J", "x" * 201, 7):
            answer = service.client.post("/v1/runs", json={"label": label})
            assert assert_problem(answer, 422, "bad_input")["faults"][0]["field"] == "label"
        with pytest.raises(InputError, match="label"):
            client.list(label="\udcff")  # as from a terminal in another encoding


def test_runs_are_outlived_in_the_order_of_their_ends_and_open_ones_never(tmp_path):
    with closing(RunStore(tmp_path)) as store:
        _, slow, first, second = submitted(store, 4)
        for run_id in (first, second):
            end(store, run_id)
        until(lambda: store.outlived(None, 1e-7) == [first, second])
        end(store, slow)
        assert store.outlived(None, None) == store.outlived(3, 1) == []
        assert store.outlived(1, 1) == [first, second]
        until(lambda: store.outlived(3, 1e-7) == [first, second, slow])


def test_pruning_gives_the_room_back_at_the_start_and_after_each_run(tmp_path):
    with closing(RunStore(folder := tmp_path / "runs")) as store:
        waiting, *old = submitted(store, 5)
        for run_id in old:
            end(store, run_id, MB)
    with coordinator_in_thread(tmp_path, NOBODY) as service, Client(service.url) as client:
        assert len(client.list()) == 5
    assert size_of(folder) > 4 * MB
    with (
        coordinator_in_thread(tmp_path, NOBODY, keep_runs=1) as service,
        Client(service.url) as client,
    ):
        until(lambda: [run.id for run in client.list()] == [old[-1], waiting])
        assert client.result(old[-1]).notes == ["x" * MB]
        latest = client.cancel(client.submit()).id
        until(lambda: [run.id for run in client.list()] == [latest, waiting])
        assert_problem(service.client.get(f"/v1/runs/{old[-1]}/result"), 404, "not_found")
    assert size_of(folder) < MB / 5


def test_a_run_goes_in_time_while_nothing_else_happens(tmp_path):
    with (
        coordinator_in_thread(tmp_path, NOBODY, keep_days=0.2 / 86_400) as service,
        Client(service.url) as client,
    ):
        waiting = client.submit().id
        client.cancel(client.submit())
        until(lambda: [run.id for run in client.list()] == [waiting])


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def test_a_releases_runs_have_no_label_and_age_from_their_ends(release, tmp_path):
    shutil.unpack_archive(release / "services.zip", tmp_path)
    with closing(sqlite3.connect(tmp_path / "runs" / "runs.sqlite")) as db:
        runs = [json.loads(run) for (run,) in db.execute("SELECT run FROM runs")]
    ends = sorted((run["finished_at"], run["id"]) for run in runs if run["finished_at"])
    ended = [run_id for _, run_id in ends]
    assert 1 < len(ended) < len(runs)
    with closing(RunStore(tmp_path / "runs")) as store:
        assert [run.label for run in store.page(50, None, None).runs] == [None] * len(runs)
        assert store.outlived(1, None) == ended[:-1]
        assert store.outlived(None, 36_500) == []
        new, _ = store.submit(RunOptions(label="new"), None, 100)
        assert store.page(50, None, None, "new").runs == [new]


@pytest.mark.parametrize(
    ("name", "value"), [("keep_runs", 0), ("keep_days", 0), ("keep_days", "nan")]
)
def test_a_limit_that_would_keep_nothing_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        CoordinatorSettings.load(agents=NOBODY, data_dir="unused", **{name: value})
