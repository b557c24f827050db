"""A day's result in pieces, so that a period or a table is answered without reading the rest."""

import zlib
from collections.abc import Iterable, Iterator

from pydantic_core import to_json

from tieline_shared.results import Result
from tieline_shared.results.one_period import in_period, period_tables
from tieline_shared.results.overview import overview_of
from tieline_shared.results.totals import by_period, grouped

HEAD, OVERVIEW = "head", "overview"
"""The pieces that belong to no period. The head is the result without its tables."""
STATES = "outage_states"


def pieces_of(result: Result) -> Iterator[tuple[str, int, bytes]]:
    """Name, period or 0, and content. A table's piece is its rows in that period."""
    tables = period_tables(result)
    yield HEAD, 0, _packed(result.model_dump_json(exclude={*tables, STATES}).encode())
    yield OVERVIEW, 0, _packed(overview_of(result).model_dump_json().encode())
    for name in tables:
        groups = by_period(getattr(result, name))
        for period in range(1, len(result.periods) + 1):
            yield name, period, _packed(to_json(groups[period])[1:-1])
    for period in range(1, len(result.periods) + 1):
        states = [in_period(state, period) for state in result.outage_states]
        yield STATES, period, _packed(to_json(states)[1:-1])


def joined(pieces: Iterable[tuple[str, bytes]]) -> bytes:
    """The JSON of the first piece, which is an object, with the others as its tables."""
    (_, first), *rest = ((name, zlib.decompress(content)) for name, content in pieces)
    tables = (
        b',"%s":[%s]' % (name.encode(), b",".join(rows for _, rows in own if rows))
        for name, own in grouped(rest, lambda piece: piece[0]).items()
    )
    return b"".join([first[:-1], *tables, b"}"])


def _packed(content: bytes) -> bytes:
    """The whole result is stored too, so the pieces had better be small."""
    return zlib.compress(content, level=1)
