"""Seeded: writing then reading changes nothing, and a damaged file is read or refused."""

import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from testkit.cases import CASES, PLAIN, reference, saved
from testkit.sweeps import swept
from tieline.bundled import CASES as BUNDLED
from tieline.formats import load_case
from tieline.formats.matpower.columns import Matrices
from tieline.formats.matpower.from_grid import grid_matrices
from tieline.formats.matpower.m_writer import case_text
from tieline.formats.matpower.matlab import case_fields
from tieline.study.extract import region_from_case
from tieline.study.sources import load_study
from tieline_shared.errors import InputError
from tieline_shared.grid.region_files import read_region, region_text, write_region

PIECES = [
    *(b"[", b"]", b"(", b")", b"{", b"}", b"'", b'"', b";", b",", b":", b"=", b"%", b"\n", b" "),
    *(b"...", b"-", b"0", b".", b"e308", b"e-320", b"1e999", b"NaN", b"Inf", b"null", b"true"),
    *(b"end", b"if ", b"[]", b"^", b"\x00", b"\xff", b"9" * 400, b"\n%{\n", b"\\ud800"),
]
TOWN = BUNDLED / "tso-dso" / "operators" / "town.m"
WHOLE = region_text(load_case(CASES / "cost_piecewise.m").grid).encode()


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    arrays(float, st.tuples(st.integers(1, 4), st.integers(1, 14))),
    st.lists(st.text(st.characters(exclude_categories=["C", "Zl", "Zp"])), min_size=1, max_size=3),
)
def test_any_numbers_and_names_survive_a_case_file(matrix, names):
    text = case_text(Matrices(100, {"bus": matrix}, {"bus_name": names}), "1 odd-name")
    fields = case_fields(text, Path("a.m"))
    np.testing.assert_array_equal(fields["bus"], matrix, strict=True)
    assert fields["bus_name"] == names


@pytest.mark.parametrize("name", reference("small_cases.csv"))
def test_grids_and_regions_survive_their_files(tmp_path, name):
    problem = load_study(CASES / name, regions=3)
    for region in (problem.grid, *problem.regions):
        write_region(region, tmp_path / "a.json")
        assert read_region(tmp_path / "a.json") == region
    text = case_text(grid_matrices(problem.grid), problem.name)
    again = load_case(saved(tmp_path, text, f"{problem.name}.m")).grid
    sides = [
        [value for unit in grid.generators for s in unit.capability for _, value in s]
        for grid in (again, problem.grid)
    ]
    assert sides[0] == pytest.approx(sides[1])
    rounded = {"generators": {"__all__": {"capability"}}}
    assert again.model_dump(exclude=rounded) == problem.grid.model_dump(exclude=rounded)


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice((rng.choice(PIECES), rng.randbytes(1), data[other : other + 30], b""))
        data[at : at + rng.choice((0, 1, len(piece), 12))] = piece
    return bytes(data)


def whole(path):
    return load_study(path, regions=None if path.suffix == ".json" else 3).regions


SAMPLES = {
    **{
        name: ((CASES / name).read_bytes(), whole)
        for name in ("unit_statements.m", "expressions.m", "dc_line.m", "version_1.m")
    },
    "piecewise.m": ((CASES / "cost_piecewise.m").read_bytes(), whole),
    "statements.m": (
        PLAIN.encode()
        + b"k = find(mpc.gen(:, 9) > 150 & ~isinf(mpc.gen(:, 4))); x = [1:3; 2 .^ [1 2 3]]';\n"
        b"if any(k), mpc.gen(k(end), 11:16) = [0 99 -9 9 -5 max(x(:))]; else, x(1, :) = []; end\n"
        * 6,
        whole,
    ),
    "a.mat": ((CASES / "saved_as_mat.mat").read_bytes(), whole),
    "a.json": (WHOLE, whole),
    "partition.csv": (
        (BUNDLED / "case5.paper.csv").read_bytes(),
        lambda path: load_study("case5", partition=path).regions,
    ),
    "ties.csv": (
        TOWN.with_suffix(".ties.csv").read_bytes(),
        lambda path: region_from_case(TOWN, path, "town"),
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("mutants", [40, swept(150)])
def test_a_mutated_file_is_read_or_refused(tmp_path, name, mutants):
    data, read = SAMPLES[name]
    assert read(saved(tmp_path, data, name))
    rng = random.Random(name)
    refused = 0
    for _ in range(mutants):
        try:
            read(saved(tmp_path, mutated(data, rng), name))
        except InputError:
            refused += 1
    assert refused > mutants / 10
