"""The scripts and styles that the coordinator's page, the owner's page and the report share."""

from functools import cache
from importlib.resources import files

POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
"""What pages and report all forbid. Trusted types stop any string from being parsed as HTML."""


@cache
def assets(package: str) -> dict[str, str]:
    """The text of each file in `static`, here and in `package`, by name: to a page, one folder."""
    return {
        file.name: file.read_text("utf-8")
        for home in (__name__, package)
        for file in files(home).joinpath("static").iterdir()
        if file.is_file()
    }
