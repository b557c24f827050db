"""Writing MATPOWER case files."""

import re

from tieline.formats.matpower.columns import COLUMNS, Matrices


def case_text(matrices: Matrices, name: str, comment: str = "") -> str:
    """A version 2 case file that holds every number exactly. `name` is the file's stem."""
    function = re.sub(r"\W", "_", name, flags=re.ASCII)
    lines = [f"function mpc = {function if function[:1].isalpha() else f'case_{function}'}"]
    lines += [f"% {line}".rstrip() for line in comment.splitlines()]
    lines += ["", "mpc.version = '2';", f"mpc.baseMVA = {_number(matrices.base_mva)};"]
    for table, matrix in matrices.tables.items():
        if len(matrix) or table in ("gen", "branch"):
            heading = "\t".join(COLUMNS[table][: matrix.shape[1]])
            rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist())
            lines += ["", f"%\t{heading}", f"mpc.{table} = [", *rows, "];"]
    for field, texts in matrices.labels.items():
        lines += ["", f"mpc.{field} = {{", *(f"\t{_quoted(text)};" for text in texts), "};"]
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _quoted(text: str) -> str:
    return "'" + " ".join(text.splitlines()).replace("'", "''") + "'"
