"""The commands that check and make files: `check`, `split` and `extract`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tieline.cli.options import (
    BoundarySet,
    DayFlags,
    Json,
    Nest,
    ObjectiveOption,
    Offers,
    OutageFlags,
    Periods,
    Profiles,
    ShareOption,
    Source,
    Start,
    Taps,
)
from tieline.cli.streams import emit, note, printable
from tieline.solving import size_of
from tieline_shared.errors import Fault, InputError
from tieline_shared.options import Objective, RunOptions, run_options

if TYPE_CHECKING:
    from tieline.study.sources import Study


def check(
    source: Source,
    outages: OutageFlags,
    objective: ObjectiveOption = "cost",
    start: Start = None,
    periods: Periods = None,
    as_json: Json = False,
) -> None:
    """List every fault in a case, a partition, a profile, outages, offers, or region files."""
    from tieline.study.region_set import open_ties

    objective = "redispatch" if source.offers else objective
    try:
        options = _options(outages, start=start, periods=periods)
        study = _load(source, outages, objective, allow_open_ties=True)
        summary = size_of(study, study.checked_extent(options))
    except InputError as error:
        if as_json:
            faults = [asdict(fault) for fault in error.faults or [Fault(error.message)]]
            report = {"ok": False, "message": error.message, "faults": faults}
            emit(json.dumps(report | {"notes": [], "open_ties": []}))
        raise
    ends = open_ties(study.regions)
    if as_json:
        report = {"ok": True, "message": summary, "faults": []}
        emit(json.dumps(report | {"notes": study.notes, "open_ties": [end.name for end in ends]}))
        return
    print(printable(f"{summary}. No faults."))
    if ends:
        print("Open ties, whose data must match the neighbours':")
    for end in ends:
        kind = "boundary line" if getattr(end, "node", None) else f"{end.side} end"
        print(printable(f"  {end.name}: {kind} at bus {end.bus}"))


def split(
    source: Source,
    out: Annotated[Path, Option(metavar="DIR", help="Gets regions/NAME.json and compose.yaml.")],
    day: DayFlags,
    outages: OutageFlags,
    objective: ObjectiveOption = "cost",
    taps: Taps = False,
    share: ShareOption = "sparse",
    nest: Nest = False,
    kubernetes: Annotated[
        bool, Option("--kubernetes", help="Also write manifests to DIR/kubernetes.")
    ] = False,
    swarm: Annotated[
        bool, Option("--swarm", help="Also write a stack for `docker stack deploy` to DIR/swarm.")
    ] = False,
    image: Annotated[
        str | None,
        Option(metavar="NAME", help="Run this image, in place of one built from the checkout."),
    ] = None,
) -> None:
    """Write one file per region, and a compose file that runs them."""
    from tieline.deploy.writer import write_deployment

    options = _options(outages, objective=objective, taps=taps, **vars(day))
    study = _load(source, outages, objective)
    summary = size_of(study, study.checked_extent(options))
    paths = write_deployment(
        study.regions,
        out,
        share=share,
        nest=nest,
        first_run=options,
        image=image,
        kubernetes=kubernetes,
        swarm=swarm,
    )
    print(printable(summary))
    for path in paths:
        print(printable(f"  {path}"))


def extract(
    case: Annotated[str, Argument(metavar="CASE", help="A case file of your own grid alone.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="The region's name.")],
    out: Annotated[Path, Option(metavar="FILE", help="The region file to write.")],
    ties: Annotated[
        Path | None,
        Option(metavar="FILE", help="A CSV table of your ends of ties that are no boundary lines."),
    ] = None,
    boundary: BoundarySet = None,
    profiles: Profiles = None,
    contingencies: Annotated[
        Path | None,
        Option(metavar="FILE", help="Your outages: a CSV table of label, kind and row or id."),
    ] = None,
    offers: Offers = None,
) -> None:
    """Make a region file from an operator's own case, with its boundary lines or ties."""
    from tieline.formats import load_case
    from tieline.study.extract import as_part, region_from_case
    from tieline.study.offers import with_offer_file
    from tieline.study.outages import outage_source, with_outage_file
    from tieline.study.profiles import case_with_profile
    from tieline_shared.grid.region_files import write_region

    if contingencies and not contingencies.exists() and outage_source(str(contingencies))[1]:
        raise InputError(f"extract takes a file of outages; ask for {contingencies} in the run.")
    inputs = (case, ties, boundary, profiles, contingencies, offers)
    if out.resolve() in (Path(given).resolve() for given in inputs if given):
        raise InputError(f"{out} is an input; choose another --out.")
    own = as_part(load_case(case, boundary))
    notes: tuple[str, ...] = ()
    if profiles is not None:
        own, notes, _ = case_with_profile(own, profiles)
    for remark in own.notes + notes:
        note(remark)
    region = region_from_case(own, ties, name)
    for table, read in ((contingencies, with_outage_file), (offers, with_offer_file)):
        if table is not None:
            (region,), notes = read([region], table)
            for remark in notes:
                note(remark)
    write_region(region, out)
    print(printable(str(out)))


def _options(outages: OutageFlags, **others: object) -> RunOptions:
    """A file's outages go into the regions, and so are none of the run's options."""
    from tieline.study.outages import outage_source

    _, keyword = outage_source(outages.contingencies)
    return run_options(**vars(outages) | {"contingencies": keyword} | others, parameters=None)


def _load(
    source: Source, outages: OutageFlags, objective: Objective, *, allow_open_ties: bool = False
) -> "Study":
    from tieline.study.sources import load_study

    study = load_study(
        source.case,
        partition=source.partition,
        regions=source.regions,
        objective=objective,
        boundary=source.boundary,
        profiles=source.profiles,
        contingencies=outages.contingencies,
        offers=source.offers,
        allow_open_ties=allow_open_ties,
    )
    for remark in study.notes:
        note(remark)
    return study
