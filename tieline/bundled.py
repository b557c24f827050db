"""The cases that ship with Tieline."""

from pathlib import Path

from tieline_shared.errors import InputError

PAPER_CASES = ("case5", "case30", "case57", "case118", "case300")
BUNDLED = (*PAPER_CASES, "tso-dso", "tso-dso-day")

_PACKAGE = Path(__file__).resolve().parent
CASES = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
"""Inside the package in a wheel, and beside it in a checkout."""


def bundled_path(name: str) -> Path | None:
    """The case file, or the folder of region files, with this name."""
    if name in PAPER_CASES:
        return CASES / f"{name}.m"
    return CASES / name / "regions" if name in BUNDLED else None


def paper_partition_path(name: str) -> Path:
    """The partition that Engelmann et al. use for a bundled case."""
    return CASES / f"{name}.paper.csv"


def locate(source: str | Path) -> Path:
    """Where a source is. A bundled name wins over a file of that name, which `./NAME` reaches."""
    if isinstance(source, str) and (bundled := bundled_path(source)):
        return bundled
    path = Path(source)
    try:
        path.stat()
    except (FileNotFoundError, ValueError):
        raise InputError(
            f"{source}: no such file or folder. The bundled cases are {', '.join(BUNDLED)}."
        ) from None
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    return path
