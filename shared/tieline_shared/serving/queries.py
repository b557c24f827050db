"""Query parameters that both services take."""

from typing import Annotated

from fastapi import Query

PeriodQuery = Annotated[
    int | None,
    Query(description="Only the rows of this period, counted from 1. Totals stay the whole run's."),
]
