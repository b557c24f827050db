"""The series that an owner uploads."""

from pydantic import ValidationError

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import TooLargeError, validation_faults
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.profile_checks import profile_faults
from tieline_shared.grid.region import Region
from tieline_shared.tables.profile import with_profile_table
from tieline_shared.wire.limits import USER_BODIES

CSV = "text/csv"


def with_upload(region: Region, body: bytes, media_type: str) -> tuple[Region, tuple[str, ...]]:
    """The region with this profile, and notes on it. Raises `InputError` with every fault."""
    if media_type == CSV:
        if len(body) > USER_BODIES.size:
            raise TooLargeError(f"The table is over the limit of {USER_BODIES.size:,} bytes.")
        (changed,), notes = with_profile_table(
            [region], body, "The upload", max_cells=USER_BODIES.values
        )
        return changed, notes
    USER_BODIES.check(body)
    try:
        profile = Profile.model_validate_json(body, strict=True)  # or true would be 1
    except ValidationError as error:
        faults = validation_faults(error)
    else:
        if not (faults := list(profile_faults(region, profile))):
            return region.model_copy(update={"profile": profile}), ()
    raise InputError("Nothing was changed.", faults)
