"""Files in and out: logs, exported results, python-control."""
