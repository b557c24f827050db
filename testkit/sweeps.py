"""Tests that repeat a check on many inputs. `make test` runs a sample, `make bench` the rest."""

import pytest


def swept(*values):
    """A set of parameters that is left to `make bench`."""
    return pytest.param(*values, marks=pytest.mark.sweep)


def sampled(values, sample):
    """Parameters for all the values, of which `make test` runs those in the sample."""
    assert set(sample) <= set(values)
    return [value if value in sample else swept(value) for value in values]
