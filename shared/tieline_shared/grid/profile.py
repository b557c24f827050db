"""A region's series: what its loads and its generators' limits are in each period."""

from pydantic import Field

from tieline_shared.options.periods import MAX_PERIODS, Period
from tieline_shared.schema import Input

Values = tuple[float, ...]
"""One for each period."""


class LoadFactors(Input):
    """Factors on P and Q of loads. Where several apply to a bus, they multiply."""

    buses: tuple[int, ...] | None = None
    """By default, all of the region's."""
    values: Values = Field(examples=[[0.7, 1.0]])


class BusSeries(Input):
    """A bus's load, in place of the scaled one."""

    id: int
    load_p_mw: Values | None = None
    load_q_mvar: Values | None = None


class GeneratorSeries(Input):
    """A generator's limits. Without `min_p_mw`, a maximum under its own minimum lowers that too."""

    id: str
    min_p_mw: Values | None = None
    max_p_mw: Values | None = None


class Profile(Input):
    """Whatever it does not name stays as the region's tables have it."""

    periods: tuple[Period, ...] = Field(min_length=1, max_length=MAX_PERIODS)
    load_factors: tuple[LoadFactors, ...] = ()
    buses: tuple[BusSeries, ...] = ()
    generators: tuple[GeneratorSeries, ...] = ()
