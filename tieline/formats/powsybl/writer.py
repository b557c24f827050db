"""A solved model, in the format that it came in.

What is written is read again, and a note names the set points that the file did not keep.
"""

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from tieline.formats.powsybl.files import Model, cgmes_profiles, declares, read_model
from tieline.formats.powsybl.library import pypowsybl
from tieline.formats.powsybl.solved_state import State, put_state
from tieline.formats.powsybl.tables import Frame, Tables, own_id
from tieline_shared.errors import InputError, listed

_EXPORTS = {"RAW": "PSS/E", "RAWX": "PSS/E"}
_HEADERS = {"SSH": "SteadyStateHypothesis", "SV": "StateVariables", "TP": r"Topology(?!Boundary)"}
_RAW_GENERATORS = re.compile(r"(?s)(?<=BEGIN GENERATOR DATA).*?(?=\n0 / END)")
_RAW_UP_TO_VS = re.compile(r"(?m)^((\d+),'([^']*)'(?:,[^,]*){4},)[^,]*")
_MOTOR = re.compile(r"<cim:AsynchronousMachine [^>]*>(?=\s*<cim:RotatingMachine.p>(-?))")
_KEPT = 1e-4
"""In MW, MVAr, kV or degrees."""


def solved_model(model: Model, state: State) -> tuple[bytes, list[str]]:
    """The file's content, and notes on it. Raises `InputError` where pypowsybl cannot write it."""
    try:
        notes = put_state(model.network, state)
        with TemporaryDirectory(prefix="tieline-") as folder:
            content = (_cgmes if model.format == "CGMES" else _single_file)(model, Path(folder))
            (copy := Path(folder, f"solved{model.suffix}")).write_bytes(content)
            return content, [*notes, *_differences(model, read_model(copy).network)]
    except pypowsybl().PyPowsyblError as error:
        raise InputError(f"pypowsybl cannot write it as {model.format}: {error!s:.300}") from None


def _single_file(model: Model, folder: Path) -> bytes:
    model.network.save(folder / "model", _EXPORTS.get(model.format, model.format))
    content = max(folder.iterdir(), key=lambda path: path.stat().st_size).read_bytes()
    return _with_voltages(model, content.decode()).encode() if model.format in _EXPORTS else content


def _with_voltages(model: Model, text: str) -> str:
    """pypowsybl's PSS/E export leaves each generator's VS as it was."""
    tables = Tables(model.network, [])
    nominal = tables.get("buses", "voltage_level_id").voltage_level_id
    nominal = nominal.map(tables.get("voltage_levels", "nominal_v").nominal_v)
    units = tables.get("generators", "target_v regulated_bus_id voltage_regulator_on")
    units = units[units.voltage_regulator_on]
    held = (units.target_v / units.regulated_bus_id.map(nominal)).dropna().rename(own_id).to_dict()
    if model.format == "RAWX":
        content = json.loads(text)
        table = content["network"]["generator"]
        bus, unit, vs = map(table["fields"].index, ("ibus", "machid", "vs"))
        for row in table["data"]:
            row[vs] = held.get(own_id(f"B{row[bus]}-G{row[unit]}"), row[vs])
        return json.dumps(content)

    def record(found: re.Match[str]) -> str:
        vs = held.get(own_id(f"B{found[2]}-G{found[3]}"))
        return found[0] if vs is None else f"{found[1]}{vs!r}"

    return _RAW_GENERATORS.sub(lambda section: _RAW_UP_TO_VS.sub(record, section[0]), text, 1)


def _cgmes(model: Model, folder: Path) -> bytes:
    """The operator's own equipment and boundary set, with new profiles for the state."""
    kinds = model.network.get_voltage_levels(attributes=["topology_kind"]).topology_kind
    fresh = ["SSH", "SV", *(["TP"] if (kinds == "NODE_BREAKER").any() else [])]
    model.network.save(folder / "model", "CGMES", {"iidm.export.cgmes.profiles": ",".join(fresh)})
    replaced = "|".join(_HEADERS[profile] for profile in fresh)
    files = [m for m in cgmes_profiles(model.path, model.boundary) if not declares(m, replaced)]
    for path in sorted(folder.iterdir()):
        data = _with_motors(path.read_bytes().decode()).encode()
        files.append((path.name.replace("model", f"{model.stem}_solved", 1), data))
    packed, names = io.BytesIO(), set[str]()
    with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
        for number, (name, data) in enumerate(files):
            own = re.sub(r"[^\w.-]", "_", name)
            archive.writestr(f"{number}_{own}" if own in names else own, data)
            names.add(own)
    return packed.getvalue()


def _with_motors(text: str) -> str:
    """pypowsybl's export leaves out two attributes, without which a motor's power is not read."""
    namespace = re.search(r'xmlns:cim="([^"]*)"', text)

    def completed(found: re.Match[str]) -> str:
        kind = f"{namespace and namespace[1]}AsynchronousMachineKind."
        kind += "generator" if found[1] else "motor"
        return (
            f'{found[0]}<cim:AsynchronousMachine.asynchronousMachineType rdf:resource="{kind}"/>'
            "<cim:RegulatingCondEq.controlEnabled>false</cim:RegulatingCondEq.controlEnabled>"
        )

    return _MOTOR.sub(completed, text)


def _set_points(network: Any) -> Iterator[tuple[str, Frame]]:
    """Each unit of measure with values by id, and 0 for those that do not count."""
    tables = Tables(network, [])
    for table, flag in (
        ("generators", "voltage_regulator_on"),
        ("vsc_converter_stations", "voltage_regulator_on"),
        ("static_var_compensators", "regulation_mode"),
    ):
        units = tables.get(table, f"target_v target_q connected {flag}").query("connected")
        holds = units[flag].isin([True, "VOLTAGE"])
        yield from (("kV", units.target_v.where(holds)), ("MVAr", units.target_q.mask(holds)))
    for table, columns in (
        ("generators", {"target_p": "MW"}),
        ("batteries", {"target_p": "MW", "target_q": "MVAr"}),
        ("shunt_compensators", {"b": "S"}),
        ("loads", {"p0": "MW", "q0": "MVAr"}),
        ("boundary_lines", {"p0": "MW", "q0": "MVAr"}),
    ):
        frame = tables.get(table, f"connected {' '.join(columns)}").query("connected")
        yield from ((unit, frame[column]) for column, unit in columns.items())
    for table, legs in (("2_windings_transformers", [""]), ("3_windings_transformers", "123")):
        for leg in legs:
            yield "degrees", tables.get(table, f"alpha{leg}").iloc[:, 0]
            yield "in the ratio", tables.get(table, f"rho{leg}").iloc[:, 0]


def _differences(model: Model, written: Any) -> Iterator[str]:
    worst: dict[str, float] = {}
    ids: dict[str, None] = {}
    for (unit, meant), (_, found) in zip(*map(_set_points, (model.network, written)), strict=True):
        off = (meant.fillna(0) - found.reindex(meant.index).fillna(0)).abs()
        if len(off := off[off > _KEPT].sort_values(ascending=False)):
            worst[unit] = max(worst.get(unit, 0.0), off.iloc[0])
            ids |= dict.fromkeys(map(own_id, off.index))
    if worst:
        sizes = ", ".join(f"{size:.2g} {unit}" for unit, size in worst.items())
        yield (
            f"Written as {model.format}, the set points of {listed(list(ids), 4)} are off by up "
            f"to {sizes}, so a power flow on it differs from the result."
        )
