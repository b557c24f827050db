"""Runs that outlast faults: the queue, the store, the journal and recovery."""
