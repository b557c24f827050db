"""A table of a result as an answer."""

from typing import Annotated, Any

from fastapi import Query
from starlette.responses import Response

from tieline_shared.results import Tables
from tieline_shared.results.csv_tables import table_csv

CSV_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
"""For OpenAPI."""

PeriodQuery = Annotated[
    int | None,
    Query(description="Only the rows of this period, counted from 1. Totals stay the whole run's."),
]


def csv_response(result: Tables, table: str) -> Response:
    """A browser saves it under the table's name."""
    headers = {"Content-Disposition": f'attachment; filename="{table}.csv"'}
    return Response(table_csv(result, table), headers=headers, media_type="text/csv")
