"""Settings for every test."""

import os

import pytest

# The matrices are tiny, so threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

pytest.register_assert_rewrite("tests.core.reference")
