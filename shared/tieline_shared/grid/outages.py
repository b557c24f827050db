"""A region's list of outages."""

from pydantic import Field

from tieline_shared.options.outages import MAX_OUTAGES, Label
from tieline_shared.schema import Input


class Outage(Input):
    """Equipment that fails together, by its ids."""

    label: Label = Field(examples=["north tower"])
    """The owner's name for it. An agent that shares only its boundary keeps it to itself."""
    branches: tuple[str, ...] = Field((), examples=[["branch-9"]])
    """Lines, transformers and AC ties. It is enough that one end of a tie names it."""
    generators: tuple[str, ...] = ()
    joint: Label | None = None
    """The regions' outages that have this key are one. The coordinator learns it."""


class OwnOutages(Input):
    """A region's own outages."""

    outages: tuple[Outage, ...] = Field(max_length=MAX_OUTAGES)
