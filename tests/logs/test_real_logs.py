"""Logs kept outside the repository, in ../shared/data."""

import json
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


@pytest.mark.parametrize("path", sorted(DATA.glob("forms/*")), ids=lambda path: path.name)
def test_form_equals_the_clean_file(motor, path):
    motor.values = np.loadtxt(DATA / "forms" / "clean.csv", delimiter=",", skiprows=1)
    log = motor.read(path, "3,4", "2") if path.name == "no_header.dat" else motor.read(path)
    motor.assert_clean(log)
    assert log.samples == json.loads((DATA / "cases.json").read_text())["forms"]["samples"]


def test_thinned_tclab_log(motor):
    path = DATA / "tclab_apm_mimo.txt"
    rows = np.loadtxt(path, delimiter=",", skiprows=1)[::20]
    log = motor.read(path, "Temperature 1,Temperature 2", "2,3", every=20, offset="first")
    ((x, u),) = log.trajectories
    np.testing.assert_array_equal(x, (rows - rows[0])[:, 3:5].T)
    np.testing.assert_array_equal(u, (rows - rows[0])[:-1, 1:3].T)
    assert log.period == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("name", "states", "inputs", "samples"),
    [("tclab_apm_noheader.csv", "4,5", "2,3", 598), ("tclab_apm_step.xlsx", "3", "2", 570)],
)
def test_tclab_logs_without_a_header(motor, name, states, inputs, samples):
    log = motor.read(DATA / name, states, inputs)
    assert (len(log.trajectories), log.samples) == (1, samples)
