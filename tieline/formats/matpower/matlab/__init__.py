"""The subset of MATLAB that case files use. It is interpreted here, and never executed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tieline.formats.matpower.matlab.expressions import RaggedMatrixError
from tieline.formats.matpower.matlab.scanner import MatlabError, Scanner
from tieline.formats.matpower.matlab.statements import Statements
from tieline_shared.errors import Fault, InputError

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_MOST_RAGGED_ROWS = 100


def results_of(text: str, source: Path, what: str) -> tuple[list[str], dict[str, Any]]:
    """The names of an .m file's outputs, if it is a function, and all of its variables."""
    scanner = Scanner(text)
    statements = Statements(scanner)
    try:
        with np.errstate(all="ignore"):
            outputs = statements.run()
    except MatlabError as error:
        faults = _faults(error, scanner, source.name, statements.target)
        raise InputError(f"{source} cannot be read as {what}:", faults) from None
    return outputs, statements.variables


def case_fields(text: str, source: Path) -> dict[str, Any]:
    """The fields of the case that the text of an .m file defines."""
    outputs, variables = results_of(text, source, "a MATPOWER case")
    if len(outputs) > 1:
        named = set(outputs) & set(_VERSION_1_OUTPUTS[4:]) and len(outputs) == 5
        fields = zip(outputs if named else _VERSION_1_OUTPUTS, outputs, strict=False)
        return {"version": "1"} | {field: variables.get(name) for field, name in fields}
    if outputs and not isinstance(variables.get(outputs[0]), dict):
        raise InputError(f"{source}: is not a MATPOWER case: its result {outputs[0]} is no struct")
    return case_among({"mpc": variables[outputs[0]]} if outputs else variables, source)


def case_among(variables: Mapping[str, Any], source: Path) -> dict[str, Any]:
    """The case in a workspace: `mpc`, the matrices themselves, or the one struct that has them."""
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if isinstance(variables.get("mpc"), dict):
        return dict(variables["mpc"])
    if "bus" in variables:
        return {"version": "1", **variables}
    if len(cases) == 1:
        return dict(variables[cases[0]])
    if cases:
        raise InputError(f"{source}: holds the cases {', '.join(cases)}; name the one to use mpc")
    raise InputError(f"{source}: is not a MATPOWER case: it defines no bus matrix")


def _faults(error: MatlabError, scanner: Scanner, source: str, table: str | None) -> list[Fault]:
    def place(position: int | None) -> str:
        line = scanner.line(scanner.token.position if position is None else position)
        return f"{source}, line {line}"

    if isinstance(error, RaggedMatrixError):
        return [
            Fault(f"has {length} values, and other rows have {error.usual}", place(at), table, row)
            for row, at, length in error.odd[:_MOST_RAGGED_ROWS]
        ]
    return [Fault(str(error), place(error.position), table)]
