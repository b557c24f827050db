"""The subset of MATLAB that case files use."""

import re
from typing import Any

import numpy as np


def case_fields(text: str, source: str) -> dict[str, Any]:
    """The fields of a case made of plain matrices."""
    text = re.sub(r"%.*", "", text).replace(",", " ")
    text = re.sub(r"\.\.\..*\n", " ", text)
    fields = {"baseMVA": np.array([[float(re.findall(r"baseMVA\s*=\s*([\d.]+)", text)[0])]])}
    for name, body in re.findall(r"(\w+)\s*=\s*\[(.*?)\]", text, re.S):
        fields[name] = np.array([r.split() for r in re.split("[;\n]", body) if r.strip()], float)
    return fields
