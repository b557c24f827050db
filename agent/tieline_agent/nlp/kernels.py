"""Differentiate one element's formula once, and evaluate it for many elements at a time.

A region is never differentiated as one graph, which takes minutes on a large grid. Nor is the
scalar graph mapped over the elements: replaying its instructions on vectors of `WIDTH` elements
is five times faster.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from tieline_shared.linalg.arrays import Floats

WIDTH = 128

Formula = Callable[[Sequence[Any], Sequence[Any]], Sequence[Any]]
"""Takes an element's variables and parameters; gives what it adds to each of its rows."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """A formula with its derivatives. Each function takes variables, parameters and weights."""

    values: Any
    jacobian: Any
    jacobian_entries: list[tuple[int, int]]
    """Output and variable."""
    jacobian_varies: list[bool]
    hessian: Any
    """Of the weighted sum of the outputs."""
    hessian_entries: list[tuple[int, int]]


@cache
def kernel(formula: Formula, variables: int, parameters: int) -> Kernel:
    """The kernel of a formula, built once per process."""
    x, p = ca.SX.sym("x", variables), ca.SX.sym("p", parameters)
    outputs = ca.vertcat(*formula(ca.vertsplit(x), ca.vertsplit(p)))
    weights = ca.SX.sym("w", outputs.numel())
    jacobian = ca.jacobian(outputs, x)
    hessian = ca.triu(ca.hessian(ca.dot(weights, outputs), x)[0])

    def widened(matrix: Any) -> Any:
        entries = ca.vertcat(ca.SX(0, 1), *matrix.nonzeros())
        return _widen(ca.Function("element", [x, p, weights], [entries], {"cse": True}))

    return Kernel(
        values=widened(outputs),
        jacobian=widened(jacobian),
        jacobian_entries=list(zip(*jacobian.sparsity().get_triplet(), strict=True)),
        jacobian_varies=[ca.depends_on(entry, x) for entry in jacobian.nonzeros()],
        hessian=widened(hessian),
        hessian_entries=list(zip(*hessian.sparsity().get_triplet(), strict=True)),
    )


def _widen(scalar: Any) -> Any:
    """The same function with `WIDTH` numbers in the place of each one."""
    inputs = [ca.MX.sym("in", scalar.nnz_in(i) * WIDTH) for i in range(scalar.n_in())]
    pieces = [ca.vertsplit(vector, WIDTH) for vector in inputs]
    work: dict[int, Any] = {}
    outputs = [None] * scalar.nnz_out(0)
    for index in range(scalar.n_instructions()):
        operation = scalar.instruction_id(index)
        source, target = scalar.instruction_input(index), scalar.instruction_output(index)
        if operation == ca.OP_OUTPUT:
            outputs[target[1]] = ca.densify(work[source[0]] + ca.MX.zeros(WIDTH))
        elif operation == ca.OP_INPUT:
            work[target[0]] = pieces[source[0]][source[1]]
        elif operation == ca.OP_CONST:
            work[target[0]] = ca.MX(scalar.instruction_constant(index))
        elif len(source) == 1:
            work[target[0]] = ca.MX.unary(operation, work[source[0]])
        else:
            work[target[0]] = ca.MX.binary(operation, work[source[0]], work[source[1]])
    return ca.Function("elements", inputs, [ca.vertcat(ca.MX(0, 1), *outputs)])


def in_blocks(table: Any, padding: float | None = None) -> Any:
    """Lay out a table with one column per element as kernels want it: block, row, element.

    The last block is filled with `padding`, or else with copies of the last element.
    """
    rows, count = table.shape
    blocks = -(-count // WIDTH)
    margin = ((0, 0), (0, blocks * WIDTH - count))
    if padding is None and rows:
        padded = np.pad(table, margin, mode="edge")
    else:
        padded = np.pad(table, margin, constant_values=padding or 0)
    return padded.reshape(rows, blocks, WIDTH).transpose(1, 0, 2).ravel()


@lru_cache(maxsize=256)
def _mapped(function: Any, blocks: int) -> Any:
    return function.map(blocks)


def bind(function: Any, blocks: int, inputs: Sequence[Floats], output: Floats) -> Any:
    """A call without arguments that runs a kernel's function from and into the given arrays."""
    buffer, run = _mapped(function, blocks).buffer()
    for index, array in enumerate(inputs):
        buffer.set_arg(index, array.data)
    buffer.set_res(0, output.data)
    return lambda _alive=(buffer, inputs, output): run()
