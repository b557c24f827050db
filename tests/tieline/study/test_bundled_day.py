"""`tso-dso-day`: where its files come from, its optimum, and the story that the manual tells."""

import pytest

from tieline import solve
from tieline.bundled import CASES
from tieline.formats import load_case
from tieline.study.extract import region_from_case
from tieline.study.profiles import case_with_profile
from tieline.study.sources import load_study

OPTIMUM = 156_826.186
"""By IPOPT on the operators' matrices joined into one case, in a model that shares no code."""
OWN, SHARED = (CASES / name / "operators" for name in ("tso-dso-day", "tso-dso"))


@pytest.mark.parametrize("region", load_study("tso-dso-day").regions, ids=lambda r: r.name)
def test_the_region_files_follow_from_the_operators_own(region):
    name = region.name
    case = load_case((SHARED if name == "town" else OWN) / f"{name}.m")
    case, *_ = case_with_profile(case, OWN / f"{name}.profile.csv")
    assert region_from_case(case, SHARED / f"{name}.ties.csv", name) == region


def test_batteries_carry_the_midday_sun_into_the_evening_peak():
    result = solve("tso-dso-day", method="central")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-6)
    noon, dusk = 13, 20
    binding = {(b.period, b.region, b.element, b.side, b.quantity) for b in result.binding_limits}
    assert (noon, "valley", "bus 8", "max", "vm") in binding
    assert (dusk, "tso", "generator 2 (bus 104)", "max", "ramp") in binding
    for region, size in (("valley", 32), ("harbour", 12)):
        unit = {row.period: row for row in result.storage if row.region == region}
        assert min(unit[noon].charge_mw, unit[dusk].discharge_mw) > 1
        levels = [unit[period].energy_mwh for period in (10, 16, 22)]
        assert levels == pytest.approx([0, size, 0], abs=0.01)
