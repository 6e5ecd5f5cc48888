"""Measurements of whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDY = Path(__file__).parents[1] / "studies" / "h2.toml"


def seconds(*arguments, folder, **environment):
    started = time.perf_counter()
    command = [sys.executable, "-m", "activeinfo", *map(str, arguments)]
    subprocess.run(command, cwd=folder, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - started


def start_up(quick):
    yield "first demo ever, s", "later demo, s"
    with tempfile.TemporaryDirectory() as folder:
        fresh = {} if quick else {"NUMBA_CACHE_DIR": folder}
        yield tuple(seconds("demo", folder=folder, **fresh) for _ in range(2))


def study(quick):
    trials = 1 if quick else 100
    yield "trials", "one worker, s", "two workers, s", "ratio"
    with tempfile.TemporaryDirectory() as folder:
        one, two = (
            seconds("study", STUDY, "--trials", trials, "--workers", workers, "--out", workers, folder=folder)
            for workers in (1, 2)
        )
    yield trials, one, two, one / two
