"""Dividing regions into groups of even size, with few ties between the groups.

An eigenvector of the Laplacian with a small eigenvalue changes slowly along ties, so it orders the
regions from one end of the map to another. The best of a few such orders is cut in two, and so on.
"""

import numpy as np

from tieline_shared.linalg.arrays import Floats, Ints

ORDERS = 4


def even_groups(ties: Floats, sizes: Ints, count: int) -> list[Ints]:
    """Up to `count` groups of positions. `ties` is symmetric, and counts those of each pair."""
    if min(count, len(sizes)) < 2:
        return [np.arange(len(sizes))]
    fewer = count // 2
    vectors = np.linalg.eigh(np.diag(ties.sum(axis=1)) - ties)[1][:, 1 : ORDERS + 1]

    def halves(order: Ints) -> list[Ints]:
        misses = np.abs(np.cumsum(sizes[order])[:-1] - sizes.sum() * fewer / count)
        return [np.sort(half) for half in np.split(order, [misses.argmin() + 1])]

    orders = np.argsort(np.hstack([vectors, -vectors]).T, kind="stable")
    best = min(map(halves, orders), key=lambda pair: ties[np.ix_(*pair)].sum())
    return [
        half[group]
        for half, own in zip(best, (fewer, count - fewer), strict=True)
        for group in even_groups(ties[np.ix_(half, half)], sizes[half], own)
    ]
