"""The interpreter gives what MATLAB's documentation says, or refuses by line."""

from pathlib import Path

import numpy as np
import pytest

from testkit.cases import refusal
from tieline.formats.matpower.matlab import case_fields, scanner


def evaluate(statements):
    return case_fields(f"function mpc = c\n{statements}\nmpc.x = x;", Path("c.m"))["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2]", [[-1]]),
        ("[1 - 2 -3, +4]", [[-1, -3, 4]]),
        ("[1 (2 -3)]", [[1, -1]]),
        ("[pi (2)]", [[np.pi, 2]]),
        ("[1 ~0]", [[1, 1]]),
        ("[1, 2, ... a remark\n 3]", [[1, 2, 3]]),
        ("[1 2...\n3]", [[1, 2, 3]]),
        ("[1 2;;\n\n% ] ;\n 3 4 # Octave\n]", [[1, 2], [3, 4]]),
        ("[1 2\n%{\n3 4\n%{\n%}\n5 6\n%}\n7 8]", [[1, 2], [7, 8]]),
        ("[1. .5 1e3 1D-1 -Inf]", [[1, 0.5, 1000, 0.1, -np.inf]]),
        ("[1 2; 3 4]'", [[1, 3], [2, 4]]),
        ("[[1; 2] [3; 4]; 5 6]", [[1, 3], [2, 4], [5, 6]]),
        ("[1:3; 6:-2:2]", [[1, 2, 3], [6, 4, 2]]),
        ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
        ("-2^2", [[-4]]),
        ("2^-1*4", [[2]]),
        ("2^3^2", [[64]]),
        ("8/2/2 - 1 - 1", [[0]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("2.^[1 2]'", [[2], [4]]),
        ("1 + 1:3", [[2, 3]]),
        ("ones(2, 1) * [1 2]", [[1, 2], [1, 2]]),
        ("round([2.5 -2.5])", [[3, -3]]),
        ("max([1 5; 3 2])", [[3, 5]]),
        ("size(zeros(2, 3), 2)", [[3]]),
    ],
)
def test_expressions(expression, expected):
    np.testing.assert_allclose(evaluate(f"x = {expression};"), np.array(expected), strict=False)
    assert evaluate(f"x = {expression};").shape == np.shape(expected)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x = x(end, 1:end-1);", [[4, 5]]),
        ("x = x(end);", [[6]]),
        ("x = x(2);", [[4]]),
        ("x = x(x > 2);", [[4], [5], [3], [6]]),
        ("x(x(:, 1) == 4, 2) = 0;", [[1, 2, 3], [4, 0, 6]]),
        ("x(x > 4) = 0;", [[1, 2, 3], [4, 0, 0]]),
        ("x(find(x(:, 1) > 1), :) = [];", [[1, 2, 3]]),
        ("x(:, [1 3]) = [];", [[2], [5]]),
        ("x(end+1, 2) = 7;", [[1, 2, 3], [4, 5, 6], [0, 7, 0]]),
        ("x(:, [1 2]) = x(:, [2 1]);", [[2, 1, 3], [5, 4, 6]]),
        ("a.m = x; b = a; b.m(1, 1) = 9; x = a.m(1, :);", [[1, 2, 3]]),
        ("if 0, system('no'); for k = x(end), end, elseif 1, x = 1; else, x = 2; end", [[1]]),
        ("if 1\n if 0\n x = 1;\n else\n x = 2;\n end\nelse\n x = 3;\nend", [[2]]),
        ("clc; format long, close all\nwarning('off', 'all'); tic; x = 1; toc", [[1]]),
        ("fprintf('a = %d; %s\\n', x(end), ...\n ')'); disp 'x = 2'; x = 1;", [[1]]),
        ("if 1, disp(['n: ' num2str(3)]), x = 1; end", [[1]]),
        ("format = 2; format(2) = 3; x = format;", [[2, 3]]),
        ("y = 1; clear x z; x(2) = y;", [[0, 1]]),
        ("clear all; x(2) = 1;", [[0, 1]]),
        ("[~, ~, R] = idx_bus(); x = R;", [[3]]),
        ("[a, b, c, d, e, f, g, h, i, j, k, l] = idx_brch; x = [k l];", [[11, 14]]),
        ("[a, b, c, d, e, f, g, h, i, j, k] = idx_gen; x = k;", [[22]]),
        ("define_constants; c = idx_dcline; x = [ANGMIN PC1 NCOST c.LOSS1];", [[12, 11, 4, 17]]),
    ],
)
def test_statements(statements, expected):
    assert evaluate(f"x = [1 2 3; 4 5 6];\n{statements}").tolist() == expected


@pytest.mark.parametrize("ending", ["return\nmpc.x = 2;", "end", "function y = other\nmpc.x = 2;"])
def test_the_function_ends_where_matlab_ends_it(ending):
    assert case_fields(f"function mpc = c\nmpc.x = 1;\n{ending}", Path("c.m"))["x"] == 1


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("system('touch made');", "'system'"),
        ("x = eval('1');", "'eval'"),
        ("disp(evalc('x = 1'));", "'evalc'"),
        ("error('wrong data');", "'error'"),
        ("disp(1", "never closed"),
        ("!touch made", "'!'"),
        ("mpc = loadcase('case9');", "'loadcase'"),
        ("for k = 1:3", "'for'"),
        ("x = [1 2] * [3; 4];", "on matrices"),
        ("x = [1 2] + [1 2 3];", "do not agree"),
        ("x = [1,,2];", "','"),
        ("x = [1.2.3];", "1.2.3"),
        ("x = [2i];", "2i"),
        ("x = [1 0,5 2,25];", "decimal commas"),
        ("x = [1 2\nmpc.gen = [3 4];", "never closed"),
        ("x = 'open", "not closed"),
        ("x = 1; x = x(2);", "index 2"),
        ("x = 1 2;", "statement's end"),
        ("x = " + "(" * 5000, "nested deeper"),
        ("x = " + "-" * 5000 + "1;", "nested deeper"),
        ("if 1, " * 5000, "nested deeper"),
        ("x = 1:1e12;", "limit"),
        ("x = zeros(1e6);", "limit"),
        ("x = 1; x(1e7, 1e7) = 1;", "limit"),
        ("x = 'ab';" + "x = [x x];" * 60, "limit"),
        ("x = zeros(4000);" + "y = x(:, []); y = +x;" * 60, "operations"),
    ],
    ids=lambda value: value[:24],
)
def test_anything_else_is_refused_by_line(statement, cause):
    message = str(refusal(evaluate, f"\n{statement}"))
    assert "c.m, line 3" in message
    assert cause in message


def test_every_ragged_row_is_named():
    error = refusal(evaluate, "mpc.bus = [\n1 2 3\n1 2\n1 2 3\n1 2 3 4\n1 2 3];")
    found = [(fault.source, fault.table, fault.row) for fault in error.faults]
    assert found == [("c.m, line 4", "bus", 2), ("c.m, line 6", "bus", 4)]


def test_the_number_of_tokens_is_limited(monkeypatch):
    monkeypatch.setattr(scanner, "MAX_TOKENS", 100)
    assert "limit" in str(refusal(evaluate, "x = 1" + "+1" * 100))
