"""The files of the page, as they ship in the package."""

from functools import cache
from importlib.resources import files

POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
"""What page and report both forbid. Trusted types stop any string from being parsed as HTML."""


@cache
def assets() -> dict[str, str]:
    """The text of each file in `static`, by name."""
    folder = files(__package__).joinpath("static")
    return {file.name: file.read_text("utf-8") for file in folder.iterdir() if file.is_file()}
