"""Private owners upload their offers, and a run redispatches their units and moves their taps."""

import pytest

from testkit.cases import refusal
from testkit.owned_day import owned_stack
from testkit.redispatch import AREAS, OFFERS, TIE, expected, offer_file, shifter, tapped_grid
from tieline.study.split import split_grid


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("offers")
    regions = split_grid(tapped_grid({TIE: (shifter(),)}, offers=()), AREAS)
    with owned_stack(folder, regions) as (stack, (east, west)):
        assert "No unit has an offer" in stack.solve(objective="redispatch").message
        east.upload_offers(offer_file(folder, OFFERS[2:]))
        west.upload_offers(offer_file(folder, OFFERS[:2]).read_bytes())
        yield stack, east, west, folder


def test_only_the_owners_see_the_changes(market):
    stack, east, west, _ = market
    run_id = stack.submit(objective="redispatch", taps=True)
    result, (cost, outputs) = stack.result(run_id), expected("tap at 2")
    assert result.objective == pytest.approx(cost, rel=1e-5)
    assert (result.redispatch, result.taps) == ([], [])
    changes = [unit.change_mw for unit in east.result(run_id).redispatch]
    assert changes == pytest.approx(outputs[2:4] - [25, 10], abs=1e-3)
    assert (
        west.table("taps", run_id)
        .splitlines()[1]
        .startswith("branch-12,12,west,branch-12,phase,0,2")
    )
    assert not any(owner.sent_in(run_id).interior for owner in (east, west))


def test_offers_are_versioned_and_a_wrong_upload_changes_nothing(market):
    _, east, _, folder = market
    before, version = east.offers(), east.status().data_version
    assert "no generator, store or DC link 1" in str(
        refusal(east.upload_offers, offer_file(folder))
    )
    wrong = [{"id": "generator-3", "up_price": 5, "down_price": -6}]
    assert "negative sum" in str(refusal(east.upload_offers, wrong))
    assert east.delete_offers(if_version=version).data_version == version + 1
    assert (east.status().offers, east.offers(data_version=version)) == (0, before)
    assert east.upload_offers(before).offers == 2
