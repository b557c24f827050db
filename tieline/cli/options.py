"""The arguments and options that more than one command takes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from tieline_shared.errors import InputError
from tieline_shared.options import Method, Objective, Share
from tieline_shared.options.outages import PostRating, PostVoltage, Security
from tieline_shared.options.periods import FinalEnergy, StorageOverlap

Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write result.json, the tables as CSV and a report here."),
]
ObjectiveOption = Annotated[
    Objective, Option(help="Minimise cost per hour, active losses, or the cost of a redispatch.")
]
Taps = Annotated[
    bool, Option("--taps", help="Move ratio and phase taps too, and round them to real steps.")
]
Offers = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="For a redispatch: a CSV table of id, schedule_mw, up_price, down_price, max_up_mw "
        "and max_down_mw.",
    ),
]
ShareOption = Annotated[
    Share, Option(help="What agents give away: sparse sensitivities, or boundary data alone.")
]
BoundarySet = Annotated[
    Path | None, Option(metavar="FILE", help="A CGMES boundary set, for models without their own.")
]


def _of_periods(*names: str, help: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Several periods")


Profiles = Annotated[
    str | None,
    _of_periods(
        metavar="FILE",
        help="A CSV table with a row for each period, or a SimBench grid's simbench:2016-01-20.",
    ),
]
Start = Annotated[
    str | None,
    _of_periods(metavar="TIME", help="The first period; by default the profile's first."),
]
Periods = Annotated[
    int | None, _of_periods(metavar="N", help="How many; by default all. With 0, a snapshot.")
]


def _of_flows(name: str, help: str) -> Any:
    return Option(name, help=help, rich_help_panel="Power flow")


def _of_outages(*names: str, help: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel="Outages")


Nest = Annotated[
    bool, Option("--nest", help="Make a region the child of the only one that it has ties to.")
]


@dataclass(frozen=True)
class Source:
    """A grid and how to cut it."""

    case: Annotated[
        list[str],
        Argument(
            metavar="CASE",
            help="A case file, a folder of region files, or a bundled name: case5, case30, "
            "case57, case118, case300, tso-dso, tso-dso-day. Several CGMES, UCTE, RAW, XIIDM or "
            "region files are one region each.",
        ),
    ]
    partition: Annotated[
        str | None,
        Option(metavar="HOW", help="paper, area, zone, or a CSV file of bus and region."),
    ] = None
    regions: Annotated[
        int | None, Option(metavar="N", help="Cut the grid into N regions automatically.")
    ] = None
    boundary: BoundarySet = None
    profiles: Profiles = None
    offers: Offers = None


@dataclass(frozen=True)
class DayFlags:
    """The periods of a run, and what holds at their ends. The names are those of `RunOptions`."""

    start: Start = None
    periods: Periods = None
    initial_dispatch: Annotated[
        bool, _of_periods("--initial-dispatch", help="Ramp from the dispatch that the data give.")
    ] = False
    final_energy: Annotated[
        FinalEnergy, _of_periods(help="Storage ends with at least its initial energy, or with any.")
    ] = "initial"
    storage_overlap: Annotated[
        StorageOverlap, _of_periods(help="Whether storage may charge and discharge at once.")
    ] = "remove"


@dataclass(frozen=True)
class OutageFlags:
    """The outages of a run, and what holds after one. The names are those of `tieline.solve`."""

    contingencies: Annotated[
        str | None,
        _of_outages(
            metavar="WHICH",
            help="all, branches, generators, none; or, except for submit, a file: a CSV table of "
            "label, kind and row, or a MATPOWER contab. By default the regions' own lists.",
        ),
    ] = None
    security: Annotated[
        Security, _of_outages(help="Generators share what is lost, or each moves by its RAMP_10.")
    ] = "preventive"
    post_voltage: Annotated[
        PostVoltage, _of_outages(help="Whether generators keep their voltages after an outage.")
    ] = "held"
    post_rating: Annotated[PostRating, _of_outages(help="The rating after an outage.")] = "c"
    overload_price: Annotated[
        float | None,
        _of_outages(metavar="P", help="Per hour and MVA over it; by default 1000. inf forbids it."),
    ] = None
    imbalance_price: Annotated[
        float | None,
        _of_outages(metavar="P", help="Per hour and MW or MVAr missed; by default 5000, or inf."),
    ] = None
    outage_states: Annotated[
        list[str] | None,
        _of_outages(
            "--outage", metavar="LABEL", help="Also give this outage's full state. Repeatable."
        ),
    ] = None


@dataclass(frozen=True)
class FlowFlags:
    """What a power flow does beyond holding the set points. The names are those of `RunOptions`."""

    distributed_slack: Annotated[
        bool,
        _of_flows("--distributed-slack", "An island's generators share its mismatch."),
    ] = False
    reactive_limits: Annotated[
        bool,
        _of_flows("--reactive-limits", "A unit lets go of its voltage once its Q runs out."),
    ] = False


@dataclass(frozen=True)
class RunFlags:
    """What is asked of a run."""

    method: Annotated[
        Method,
        Option(metavar="NAME", help=f"{', '.join(get_args(Method))} (not at a coordinator)."),
    ] = "auto"
    objective: ObjectiveOption = "cost"
    taps: Taps = False
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="By default, each method has its own limit.")
    ] = None
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a parameter of the method. Repeatable."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The same for `tieline.solve` and `Client.submit`."""
        return {
            "method": self.method,
            "objective": self.objective,
            "taps": self.taps,
            "max_iterations": self.max_iterations,
            "parameters": dict(map(_assignment, self.assignments or ())),
        }


def _assignment(text: str) -> tuple[str, object]:
    """A name, and a value that is JSON or else a string."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"--set takes NAME=VALUE, not {text!r}")
    try:
        return name.replace("-", "_"), json.loads(value)
    except (ValueError, RecursionError):
        return name.replace("-", "_"), value
