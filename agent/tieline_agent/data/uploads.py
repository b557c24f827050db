"""The series, the lists of outages and the offers that an owner uploads."""

from collections.abc import Iterable
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from tieline_shared.errors import Fault, InputError
from tieline_shared.errors.refusals import TooLargeError, validation_faults
from tieline_shared.grid.offers import OwnOffers
from tieline_shared.grid.outage_lists import outage_faults
from tieline_shared.grid.outages import OwnOutages
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.profile_checks import profile_faults
from tieline_shared.grid.region import Region
from tieline_shared.grid.schedules import offer_faults, schedule_notes
from tieline_shared.storage.text_files import is_unicode, text_of
from tieline_shared.tables.offers import MAX_OFFER_BYTES, with_offer_table
from tieline_shared.tables.outages import MAX_OUTAGE_BYTES, with_outage_table
from tieline_shared.tables.profile import with_profile_table
from tieline_shared.wire.encoding import CSV
from tieline_shared.wire.limits import USER_BODIES

_SOURCE = "The upload"

Model = TypeVar("Model", bound=BaseModel)
Upload = tuple[Region, tuple[str, ...]]
"""The changed region, and notes on how the upload was read."""


def with_profile(region: Region, body: bytes, media_type: str) -> Upload:
    """Raises `InputError` with every fault."""
    if media_type == CSV:
        _check_table(body, USER_BODIES.size)
        (changed,), notes = with_profile_table(
            [region], body, _SOURCE, max_cells=USER_BODIES.values
        )
        return changed, notes
    profile = _parsed(Profile, _json_text(body))
    _refuse(profile_faults(region, profile))
    return region.model_copy(update={"profile": profile}), ()


def with_outages(region: Region, body: bytes, media_type: str) -> Upload:
    """Raises `InputError` with every fault. In JSON, the list may stand alone."""
    if media_type == CSV:
        _check_table(body, MAX_OUTAGE_BYTES)
        (changed,), notes = with_outage_table([region], body, _SOURCE)
        return changed, notes
    changed = _with_list(region, "outages", OwnOutages, body)
    _refuse(outage_faults(changed))
    return changed, ()


def with_offers(region: Region, body: bytes, media_type: str) -> Upload:
    """Likewise."""
    notes: tuple[str, ...] = ()
    if media_type == CSV:
        _check_table(body, MAX_OFFER_BYTES)
        (changed,), notes = with_offer_table([region], body, _SOURCE)
    else:
        changed = _with_list(region, "offers", OwnOffers, body)
        _refuse(offer_faults(changed))
    return changed, (*notes, *schedule_notes(changed))


def _with_list(region: Region, field: str, model: type[BaseModel], body: bytes) -> Region:
    text = _json_text(body)
    whole = f'{{"{field}":{text}}}' if text.lstrip().startswith("[") else text
    if not (entries := getattr(_parsed(model, whole), field)):
        raise InputError(f"The upload has no {field}. To have none, delete the list.")
    return region.model_copy(update={field: entries})


def _check_table(body: bytes, limit: int) -> None:
    if len(body) > limit:
        raise TooLargeError(f"The table is over the limit of {limit:,} bytes.")


def _json_text(body: bytes) -> str:
    USER_BODIES.check(body)
    if not is_unicode(body):
        raise InputError("The JSON is in a code page, which cannot be told. Save it as UTF-8.")
    return text_of(body, _SOURCE)


def _parsed(model: type[Model], text: str) -> Model:
    try:
        return model.model_validate_json(text, strict=True)  # or true would be 1
    except ValidationError as error:
        faults = validation_faults(error)
    # Outside the handler, so that this error does not keep all the others alive.
    raise InputError("Nothing was changed.", faults)


def _refuse(found: Iterable[Fault]) -> None:
    if faults := list(found):
        raise InputError("Nothing was changed.", faults)
