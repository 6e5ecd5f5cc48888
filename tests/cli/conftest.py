"""A log of a known plant, and a way to run the command line on it."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from activeinfo.cli import main


class Bench:
    """Runs commands in an empty folder that holds `log.csv`. The noise is within a sample bound of 2e-4."""

    A, B = np.array([[0.9, 0.3], [-0.2, 0.8]]), np.array([[0.1], [1.0]])
    columns = ("--states", "angle,speed", "--inputs", "volts")

    def __init__(self):
        rng = np.random.default_rng(0)
        self.u, self.x = rng.uniform(-1, 1, (1, 41)), np.zeros((2, 41))
        for t in range(40):
            self.x[:, t + 1] = self.A @ self.x[:, t] + self.B @ self.u[:, t] + rng.uniform(-0.01, 0.01, 2)
        self.write()

    def write(self):
        table = np.vstack([self.x, self.u]).T
        np.savetxt("log.csv", table, delimiter=",", header="angle,speed,volts", comments="")

    def run(self, *arguments):
        return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)

    def on_log(self, command, *flags):
        return self.run(command, "log.csv", *self.columns, *flags)

    def answer(self, command, *flags):
        return self.parsed(self.on_log(command, *flags, "--json"))

    @staticmethod
    def parsed(outcome):
        return json.loads(outcome.stdout, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Bench()
