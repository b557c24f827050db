"""Default bounds on what an agent keeps, which hold its memory and its state directory flat."""

MAX_RUNS = 8
RUN_IDLE_SECONDS = 900.0
KEEP_RESULTS = 32

KEEP_VERSIONS = 32
"""Besides those that open runs began with."""
KEEP_RUN_IDS = 1000
"""A late request for one of the last so many closed runs is recognised and refused.
The record of what was sent goes back as far."""
FLUSH_SECONDS = 1.0
"""A kill loses the counts of the messages that were sent within this time."""
YIELD_SECONDS = 10.0
"""A full agent drops a run that has been silent for this long to make room for a new one."""
MAX_SHARED_ROWS = 200_000
"""Periods × rows of a result that is shared whole, so that it fits into one message."""
