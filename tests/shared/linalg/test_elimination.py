"""Block elimination against dense linear algebra."""

import numpy as np
import pytest

from tieline_shared.linalg.elimination import Elimination

RING = [np.r_[2 * i, 2 * i + 1, (2 * i + 2) % 10, (2 * i + 3) % 10] for i in range(5)]


def system(unknowns, size):
    """Blocks with empty diagonals, which need 2×2 pivots; their sum; and two right-hand sides."""
    rng, whole, blocks = np.random.default_rng(0), np.zeros((size, size)), []
    for rows in unknowns:
        block = np.triu(rng.normal(size=(len(rows),) * 2), 1)
        blocks.append(block + block.T)
        whole[np.ix_(rows, rows)] += blocks[-1]
    return blocks, whole, rng.normal(size=(size, 2))


def negative(matrix):
    return (np.linalg.eigvalsh(matrix) < 0).sum()


@pytest.mark.parametrize(
    "more",
    [
        [np.r_[10, 11], np.r_[11, 10], np.zeros(0, int)],
        [np.r_[0, 1, 10, 11], np.r_[0, 1, 4, 5]],
    ],
    ids=["separate groups", "unknowns of one block and of four"],
)
def test_the_solution_and_inertia_are_those_of_the_sum(more):
    blocks, whole, right = system([*RING, *more], 12)
    solved = Elimination([*RING, *more], 12).solve(blocks, right)
    np.testing.assert_allclose(whole @ solved.solutions, right, atol=1e-9)
    assert solved.negative_eigenvalues == negative(whole)


def test_a_remainder_is_the_schur_complement_and_a_block_for_the_next_level():
    kept, inner = [7, 6, 0, 1], [2, 3, 4, 5]
    blocks, whole, right = system(RING, 10)
    right[8:] = 0
    rest = Elimination(RING[:3], 10, kept).reduce(blocks[:3], right)
    own = system(RING[:3], 10)[1]
    across, pivots = own[np.ix_(inner, kept)], own[np.ix_(inner, inner)]
    expected = own[np.ix_(kept, kept)] - across.T @ np.linalg.solve(pivots, across)
    np.testing.assert_allclose(rest.matrix, expected, atol=1e-9)

    upper = np.zeros_like(right)
    upper[kept] = rest.right
    top = Elimination([np.array(kept), *RING[3:]], 10).solve([rest.matrix, *blocks[3:]], upper)
    solutions = np.r_[rest.complete(top.solutions[kept])[:8], top.solutions[8:]]
    np.testing.assert_allclose(whole @ solutions, right, atol=1e-9)
    assert rest.negative_eigenvalues + top.negative_eigenvalues == negative(whole)


def test_a_singular_block_asks_for_regularisation():
    rows = np.arange(2)
    assert Elimination([rows, rows], 2).solve([np.ones((2, 2))] * 2, np.ones((2, 1))) is None
