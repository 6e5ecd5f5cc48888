"""A small log whose right reading is known, and ways to write and read it."""

import warnings

import numpy as np
import pytest

from activeinfo.errors import ActiveInfoWarning
from activeinfo.io.logs import read_log


class Motor:
    names = ("time", "voltage", "speed", "current")

    def __init__(self, folder):
        self.folder = folder
        self.values = np.round(np.random.default_rng(0).uniform(-2, 2, (13, 4)), 4)
        self.values[:, 0] = np.round(0.02 * np.arange(13), 4)
        self.columns = dict(zip(self.names, self.values.T, strict=True))
        self.rows = [[f"{value:.4f}" for value in row] for row in self.values]

    def text(self, delimiter=",", header=names):
        return "".join(delimiter.join(row) + "\n" for row in [header, *self.rows] if row is not None)

    def write(self, content, name="log.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, source=None, states="speed,current", inputs="voltage", **options):
        source = self.text() if source is None else source
        source = self.write(source) if isinstance(source, str | bytes) else source
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            log = read_log(source, states, inputs, **options)
        issued = [str(each.message) for each in caught if each.category is ActiveInfoWarning]
        assert issued == list(log.notes)
        return log

    def assert_stretches(self, log, *stretches):
        """Each stretch is a slice of the rows that make one trajectory."""
        for (x, u), rows in zip(log.trajectories, stretches, strict=True):
            np.testing.assert_array_equal(x, self.values[rows, 2:].T)
            np.testing.assert_array_equal(u, self.values[rows, 1:2][:-1].T)

    def assert_clean(self, log):
        self.assert_stretches(log, slice(None))
        assert log.notes == ()


@pytest.fixture
def motor(tmp_path):
    return Motor(tmp_path)
