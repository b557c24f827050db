"""How benchmarks write their figures into docs/figures."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

from tieline.reproduce.tables import markdown_table

FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def hardware() -> str:
    """Such as `2 cores of Intel Xeon, Python 3.11`."""
    processor, info = platform.machine(), Path("/proc/cpuinfo")
    if info.exists() and "model name" in (text := info.read_text()):
        processor = text.partition("model name")[2].splitlines()[0].strip("\t :")
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown, with every column but the first aligned right."""
    return markdown_table([header[0], *(f">{name}" for name in header[1:])], rows)


def publish(name: str, *paragraphs: str) -> None:
    """Print the paragraphs and save them as docs/figures/NAME.md."""
    text = "\n\n".join(paragraph for paragraph in paragraphs if paragraph) + "\n"
    print(text)
    (FIGURES / f"{name}.md").write_text(text)
