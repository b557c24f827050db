"""A solved model, in the format that it came in."""

import io
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from tieline.formats.powsybl.files import Model, cgmes_profiles, declares
from tieline.formats.powsybl.library import pypowsybl
from tieline.formats.powsybl.solved_state import State, put_state
from tieline_shared.errors import InputError

_EXPORTS = {"RAW": "PSS/E", "RAWX": "PSS/E"}
_HEADERS = {"SSH": "SteadyStateHypothesis", "SV": "StateVariables", "TP": r"Topology(?!Boundary)"}


def solved_model(model: Model, state: State) -> tuple[bytes, list[str]]:
    """The file's content, and notes on it. Raises `InputError` where pypowsybl cannot write it."""
    try:
        notes = put_state(model.network, state)
        with TemporaryDirectory(prefix="tieline-") as folder:
            write = _cgmes if model.format == "CGMES" else _single_file
            return write(model, Path(folder)), notes
    except pypowsybl().PyPowsyblError as error:
        raise InputError(f"pypowsybl cannot write it as {model.format}: {error!s:.300}") from None


def _single_file(model: Model, folder: Path) -> bytes:
    model.network.save(folder / "model", _EXPORTS.get(model.format, model.format))
    return max(folder.iterdir(), key=lambda path: path.stat().st_size).read_bytes()


def _cgmes(model: Model, folder: Path) -> bytes:
    """The operator's own equipment and boundary set, with new profiles for the state."""
    kinds = model.network.get_voltage_levels(attributes=["topology_kind"]).topology_kind
    fresh = ["SSH", "SV", *(["TP"] if (kinds == "NODE_BREAKER").any() else [])]
    model.network.save(folder / "model", "CGMES", {"iidm.export.cgmes.profiles": ",".join(fresh)})
    replaced = "|".join(_HEADERS[profile] for profile in fresh)
    files = [m for m in cgmes_profiles(model.path, model.boundary) if not declares(m, replaced)]
    for path in sorted(folder.iterdir()):
        files.append((path.name.replace("model", f"{model.stem}_solved", 1), path.read_bytes()))
    packed, names = io.BytesIO(), set[str]()
    with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
        for number, (name, data) in enumerate(files):
            own = re.sub(r"[^\w.-]", "_", name)
            archive.writestr(f"{number}_{own}" if own in names else own, data)
            names.add(own)
    return packed.getvalue()
