"""A table of a result as an answer."""

from typing import Any

from starlette.responses import Response

from tieline_shared.results import Tables
from tieline_shared.results.csv_tables import table_csv

CSV_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
"""For OpenAPI."""


def csv_response(result: Tables, table: str) -> Response:
    """A browser saves it under the table's name."""
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
    return Response(table_csv(result, table), headers=headers, media_type="text/csv")
