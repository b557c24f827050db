"""From a user's file to a pypowsybl network, or to a message that says what to do.

pypowsybl sees only a checked copy in a folder of its own. So it reads no file beside the user's,
no archive that was not measured, and no XML that could name an outside entity.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.parsers import expat
from zipfile import ZipFile

from tieline.formats.powsybl.archives import unpacked
from tieline.formats.powsybl.library import pypowsybl
from tieline_shared.errors import InputError, listed
from tieline_shared.storage.text_files import text_of

SUFFIXES = {
    **dict.fromkeys((".xiidm", ".iidm", ".xml"), "XIIDM"),
    **dict.fromkeys((".uct", ".ucte"), "UCTE"),
    ".raw": "RAW",
    ".rawx": "RAWX",
    ".jiidm": "JIIDM",
    ".biidm": "BIIDM",
}
"""An .xml file may also be a CGMES profile."""
RAW_VERSIONS = (32, 33, 35)

_OWN_SUFFIX = {kind: suffix for suffix, kind in reversed(SUFFIXES.items())} | {"CGMES": ".zip"}
_RAW_LEFT_OUT = re.compile(
    r"BEGIN (MULTI-TERMINAL DC|INDUCTION MACHINE|GNE)[A-Z ]* DATA.*\n"
    r"(?:@!.*\n)*(?!\s*(@!|0\s*/|0\s*$|Q))",
    re.IGNORECASE | re.MULTILINE,
)
_Member = tuple[str, bytes]


@dataclass(frozen=True)
class Model:
    """An operator's file as pypowsybl holds it."""

    network: Any
    format: str
    path: Path
    boundary: Path | None
    notes: tuple[str, ...] = ()

    @property
    def stem(self) -> str:
        return Path(self.path.name.removesuffix(".gz")).stem

    @property
    def suffix(self) -> str:
        """Of the file as it is written back."""
        own = self.path.suffix
        return own if SUFFIXES.get(own.lower()) == self.format else _OWN_SUFFIX[self.format]


def read_model(path: Path, boundary: Path | None = None) -> Model:
    """Read a file. `boundary` is a CGMES boundary set, which takes the place of the file's own."""
    library = pypowsybl()
    kind, members = _contents(path)
    notes: tuple[str, ...] = ()
    with TemporaryDirectory(prefix="tieline-") as folder:
        copy = Path(folder, f"model{_OWN_SUFFIX[kind]}")
        if kind == "CGMES":
            with ZipFile(copy, "w") as archive:
                for number, (name, data) in enumerate(_profiles(path, members, boundary)):
                    archive.writestr(f"{number}_{re.sub(r'[^A-Za-z0-9]', '_', name)}.xml", data)
        elif kind in ("XIIDM", "BIIDM"):
            copy.write_bytes(members[0][1])
        else:
            text = text_of(members[0][1], str(path))
            notes = tuple(_raw_notes(path, text)) if kind == "RAW" else ()
            copy.write_bytes(text.encode(errors="replace"))
        try:
            network = library.network.load(copy)
        except library.PyPowsyblError as error:
            raise InputError(f"{path}: {_reason(str(error), kind, boundary)}") from None
    return Model(network, kind, path, boundary, notes)


def _contents(path: Path) -> tuple[str, list[_Member]]:
    """The format, and the files that are of it."""
    found: dict[str, list[_Member]] = {}
    members = unpacked(path)
    for name, data in members:
        kind = SUFFIXES.get(Path(name).suffix.lower())
        if kind == "XIIDM":
            source = str(path) if name == path.name else f"{path}, {name}"
            kind = {"RDF": "CGMES", "network": "XIIDM"}.get(_root_element(data, source))
        if kind:
            found.setdefault(kind, []).append((name, data))
    if not found:
        inside = [name for name, _ in members]
        held = f"; it holds {listed(inside) or 'nothing'}" if inside != [path.name] else ""
        raise InputError(f"{path}: is not a CGMES, UCTE, RAW or XIIDM model{held}")
    (kind, own), *others = found.items()
    if others or (kind != "CGMES" and len(own) > 1):
        names = listed([name for files in found.values() for name, _ in files])
        raise InputError(f"{path}: holds several models, {names}; unpack it, and name the files")
    return kind, own


class _RootFoundError(Exception):
    """Ends the parse of an XML file after its prolog."""


def _root_element(data: bytes, source: str) -> str:
    """Its local name. Only a document type can declare an entity, so none is allowed."""

    def refuse(*_: object) -> None:
        raise InputError(f"{source}: has a DOCTYPE, which could reach for other files; remove it")

    def stop(name: str, _: object) -> None:
        raise _RootFoundError(name.rpartition(":")[2])

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        parser.Parse(data, True)
    except _RootFoundError as root:
        return str(root)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{source}: is not valid XML: {error}") from None
    return ""


def declares(member: _Member, profiles: str) -> bool:
    """Whether a CGMES file's header names a profile that matches this pattern."""
    header = member[1][:20_000].replace(b"\0", b"")
    return bool(re.search(f"Model.profile>[^<]*/({profiles})".encode(), header))


def _is_boundary(member: _Member) -> bool:
    return declares(member, "EquipmentBoundary|TopologyBoundary")


def cgmes_profiles(path: Path, boundary: Path | None) -> list[_Member]:
    """The names and contents of a model's files, as they were read."""
    return _profiles(path, _contents(path)[1], boundary)


def _profiles(path: Path, members: list[_Member], boundary: Path | None) -> list[_Member]:
    own = [member for member in members if not _is_boundary(member)]
    if not own:
        raise InputError(f"{path}: is a CGMES boundary set alone; give it with --boundary")
    if len(own) == 1 and own[0][0] == path.name:
        raise InputError(f"{path}: is one profile of a CGMES model; zip EQ, TP and SSH together")
    if boundary is None:
        return members
    if not (given := list(filter(_is_boundary, _contents(boundary)[1]))):
        raise InputError(f"{boundary}: holds no CGMES boundary set")
    return own + given


def _raw_notes(path: Path, text: str) -> Iterator[str]:
    """Refuses a version that pypowsybl would refuse without saying why."""
    header = next((line for line in text.split("\n", 20) if not line.startswith("@!")), "")
    fields = re.split(r"\s*,\s*|\s+", header.partition("/")[0].strip())
    version = fields[2] if len(fields) > 2 else ""
    if not version.isdecimal() or int(version[:9]) not in RAW_VERSIONS:
        which = f"version {version[:9]}" if version.isdecimal() else "no version in its first line"
        raise InputError(
            f"{path}: has {which}, and RAW versions 32, 33 and 35 can be read; "
            "save it as version 33 or 35"
        )
    yield "RAW loads of constant current or admittance are read as constant power."
    if sections := [found[1].lower() for found in _RAW_LEFT_OUT.finditer(text)]:
        yield f"Left out, since pypowsybl does not read them: the {listed(sections)} data."


def _reason(error: str, kind: str, boundary: Path | None) -> str:
    if "nominalVoltage not found" in error:
        if boundary:
            return f"needs another CGMES boundary set than {boundary} ({error:.200})"
        return "needs its CGMES boundary set; give it with --boundary FILE, or add it to the zip"
    if "Unsupported file format" in error:
        advice = "; save it again as version 33 or 35 from PSS/E" if kind == "RAW" else ""
        return f"pypowsybl does not take it for a valid {kind} file{advice}"
    return f"pypowsybl cannot read this {kind} file: {' '.join(error.split()):.500}"
