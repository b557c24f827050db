"""Regions that share a process are those with many ties between them."""

import numpy as np
import pytest

from tieline.partition.groups import even_groups


def ties_of(count, pairs):
    ties = np.zeros((count, count))
    for a, b, number in pairs:
        ties[a, b] = ties[b, a] = number
    return ties


@pytest.mark.parametrize("weak", [1, 0])
def test_four_shuffled_clusters_are_found(weak):
    clusters = np.random.default_rng(0).permutation(20).reshape(4, 5)
    inside = [(a, b, 5) for own in clusters for a in own for b in own if a < b]
    between = [(clusters[at, 0], clusters[at - 1, 1], weak) for at in range(4)]
    groups = even_groups(ties_of(20, inside + between), np.ones(20, int), 4)
    assert sorted(map(sorted, groups)) == sorted(map(sorted, clusters))


def test_groups_are_even_in_size_and_not_in_number():
    chain = ties_of(5, [(at, at + 1, 1) for at in range(4)])
    groups = even_groups(chain, np.array([40, 10, 10, 10, 10]), 2)
    assert sorted(map(list, groups)) == [[0], [1, 2, 3, 4]]


def test_there_are_no_more_groups_than_regions():
    assert sorted(map(list, even_groups(np.zeros((2, 2)), np.array([1, 1]), 8))) == [[0], [1]]
