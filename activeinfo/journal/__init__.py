"""The file that an experiment survives in, and how values are written to it."""
