"""A table of a result as an answer."""

from collections.abc import Sequence
from typing import Any

from starlette.responses import Response

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.results import Tables
from tieline_shared.results.csv_tables import table_csv

CSV_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
"""For OpenAPI."""


def check_table(table: str, offered: Sequence[str]) -> None:
    """Raise `NotFoundError` unless it is one of those."""
    if table not in offered:
        raise NotFoundError(f"There is no table `{table}`. Choose from {', '.join(offered)}.")


def csv_response(result: Tables, table: str) -> Response:
    """A browser saves it under the table's name."""
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
    return Response(table_csv(result, table), headers=headers, media_type="text/csv")
