import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline_shared.errors import InputError
from tieline_shared.schema import Output
from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.encoding import JSON, PACKED, decode, encode


class Inner(Output):
    values: Vector
    at: Indices


class Outer(Output):
    name: str = ""
    parts: tuple[Inner, ...] = ()
    last: Vector | None = None


FLOATS = st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5)
INDICES = st.lists(st.integers(0, 2**62), max_size=5)
SAMPLE = encode(Outer(parts=[Inner(values=[1.5, 2.5], at=[3])], last=[4.0]), PACKED)


def packed(fields, payload=b""):
    head = json.dumps(fields).encode()
    return len(head).to_bytes(4, "little") + head + payload


@pytest.mark.parametrize("media_type", [JSON, PACKED])
@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from(["", "é", '"<f8"']), st.lists(st.tuples(FLOATS, INDICES), max_size=3))
def test_every_bit_survives(media_type, name, parts):
    sent = Outer(name=name, parts=[Inner(values=values, at=at) for values, at in parts])
    got = decode(Outer, encode(sent, media_type), media_type)
    assert got.name == name
    for ours, theirs in zip(sent.parts, got.parts, strict=True):
        assert ours.values.tobytes() == theirs.values.tobytes()
        assert ours.at.tobytes() == theirs.at.tobytes()


def test_the_packed_layout_is_the_documented_one():
    body = packed({"last": {"<f8": 2}}, np.array([1.0, -2.0], "<f8").tobytes())
    assert decode(Outer, body, PACKED).last.tolist() == [1.0, -2.0]
    assert len(encode(Outer(last=np.arange(1000) / 7), PACKED)) < 8100


@pytest.mark.parametrize(
    "body",
    [
        b"",
        SAMPLE[:-1],
        SAMPLE + b"x",
        packed({"last": {"<f8": 10**30}}),
        packed({"last": {"<f8": -1}}, bytes(8)),
        packed({"last": {"<f8": "1"}}, bytes(8)),
        packed({"last": {"<f8": 1}}, np.array([np.nan]).tobytes()),
        packed({"last": [10**400], "name": {"<f8": 0}}),
    ],
)
def test_malformed_bodies_are_input_errors(body):
    with pytest.raises(InputError, match="Not a valid Outer"):
        decode(Outer, body, PACKED)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"parts": [{}] * 10_000}, "parts.0.at: Field required$"),
        ({"last": ["x" * 2000, *[""] * 1000]}, "flat list of numbers"),
        (dict.fromkeys(map(str, range(1001))), "more than 1,000 keys"),
    ],
)
def test_a_flood_of_faults_ends_at_its_first(fields, words):
    with pytest.raises(InputError, match=words):
        decode(Outer, packed(fields), PACKED)


def test_no_damaged_byte_gives_another_exception():
    refused = 0
    for at in range(len(SAMPLE)):
        for byte in b'\x00\xff9"{':
            try:
                decode(Outer, SAMPLE[:at] + bytes([byte]) + SAMPLE[at + 1 :], PACKED)
            except InputError:
                refused += 1
    assert refused > len(SAMPLE)
