"""Programs that were written against a release keep working."""

from testkit.release import command_surface, python_surface, route_surface, settings_surface, under
from testkit.services import stack_in_threads


def broken_promises(recorded, today):
    """What has gone, and what a caller must newly give to something that was there."""
    offered = set().union(*(under(*line.split(" > ")) for line in recorded))
    required = {line for line in today | offered if line.endswith(" > required")}
    demands = {line for line in required - offered if line.rsplit(" > ", 2)[0] in offered}
    return sorted((offered - required - today) | demands)


def test_all_that_it_offered_is_still_there(release, cli, tmp_path):
    def command(*arguments):
        outcome = cli(*arguments, COLUMNS="400")
        return outcome.code, outcome.out

    today = python_surface() | settings_surface() | command_surface(command, tmp_path / "out")
    with stack_in_threads(tmp_path) as stack:
        for name, service in (("agent", stack.agents[0]), ("coordinator", stack.coordinator)):
            today |= route_surface(name, service.client.get("/openapi.json").json())
    recorded = (release / "surface.txt").read_text().splitlines()
    assert not (broken := broken_promises(recorded, today)), "\n".join(broken)


def test_only_losses_and_new_demands_break_a_promise():
    recorded = ["f > a > required", "f > b"]
    kept = {"f", "f > a", "f > b"}
    assert not broken_promises(recorded, kept | {"f > c", "g", "g > a", "g > a > required"})
    assert broken_promises(recorded, kept - {"f > b"}) == ["f > b"]
    assert broken_promises(recorded, kept | {"f > c", "f > c > required"}) == ["f > c > required"]
