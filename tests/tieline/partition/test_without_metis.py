"""Automatic partitions where pymetis has no wheel."""

import sys

import numpy as np
import pytest
from scipy import sparse

from testkit.pglib import PGLIB
from tieline.formats import load_case
from tieline.partition import partition_grid
from tieline.partition.bisection import bisected
from tieline.study.split import split_grid
from tieline_shared.grid.topology import islands


@pytest.fixture
def hide_metis(monkeypatch):
    return lambda: monkeypatch.setitem(sys.modules, "pymetis", None)


def ties(regions):
    return sum(len(region.ties) for region in regions)


@pytest.mark.parametrize(("name", "counts"), [("case30", (2, 5, 10)), ("case118", (3, 13))])
def test_any_count_gives_the_same_connected_regions_each_time(hide_metis, name, counts):
    hide_metis()
    grid = load_case(name).grid
    for count in counts:
        partition = partition_grid(grid, count)
        assert [len(islands([region])) for region in split_grid(grid, partition)] == [1] * count
    assert partition_grid(grid, 3) == partition_grid(grid, 3)


def test_ties_and_balance_are_near_those_of_metis(hide_metis):
    pytest.importorskip("pymetis")
    grid = load_case(PGLIB["1354_pegase"].path).grid
    metis = split_grid(grid, partition_grid(grid, 7))
    hide_metis()
    regions = split_grid(grid, partition_grid(grid, 7))
    assert regions != metis
    assert ties(regions) <= 1.2 * ties(metis)
    assert max(len(region.buses) for region in regions) <= 1.25 * len(grid.buses) / 7


def graph(a, b, costs):
    size = max(*a, *b) + 1
    one_way = sparse.csr_array((costs, (a, b)), shape=(size, size))
    return one_way + one_way.T


def test_a_chain_is_cut_at_its_weak_links():
    costs = np.full(299, 9)
    costs[[94, 203]] = 1
    labels = bisected(graph(range(299), range(1, 300), costs), 3, 0.1)
    assert np.flatnonzero(np.diff(labels)).tolist() == [94, 203]


@pytest.mark.parametrize(
    "ends",
    [([0] * 40, range(1, 41)), (range(0, 40, 2), range(1, 40, 2)), np.triu_indices(12, 1)],
    ids=["star", "pairs", "complete"],
)
def test_graphs_with_no_good_cut_still_get_even_parts(ends):
    sizes = np.bincount(bisected(graph(*ends, [4] * len(ends[0])), 4, 0.03))
    assert len(sizes) == 4
    assert sizes.max() - sizes.min() <= 4
