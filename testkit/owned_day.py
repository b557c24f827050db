"""The small day, solved by private agents whose owners have tokens."""

from contextlib import contextmanager

from testkit.services import stack_in_threads, token_file
from testkit.small_day import day_regions
from tieline import OwnerClient

TOKEN = "owner-token"
TIGHT_MVA = 50


@contextmanager
def owned_stack(folder, regions=None):
    """Yields the stack and a client for each owner."""

    def agent(region):
        return {
            "share": "boundary",
            "state_dir": folder / f"state of {region.name}",
            "owner_token_file": token_file(folder, "owner"),
        }

    with stack_in_threads(folder, regions or day_regions(), agent) as stack:
        owners = [OwnerClient(service.url, token=TOKEN) for service in stack.agents]
        try:
            yield stack, owners
        finally:
            for owner in owners:
                owner.close()


def overloading_run(stack, owners, label, periods=2):
    """The id of a run in which the second owner's outage overloads the first owner's branch 2."""
    owners[0].change({"branches": [{"row": 2, "rate_c_mva": TIGHT_MVA}]})
    owners[1].upload_outages([{"label": label, "generators": ["generator-3"]}])
    run_id = stack.submit(periods=periods, overload_price=1)
    assert stack.result(run_id).secure is False
    return run_id
