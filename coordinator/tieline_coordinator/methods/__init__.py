"""One loop per method, and the driver that takes a run through them. No HTTP and no storage."""
