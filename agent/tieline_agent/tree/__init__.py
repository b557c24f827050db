"""An agent that speaks for several regions: those that it hosts, and those of its children."""
