"""Indices that an independent solver computed, and figures that the sources print."""

from pathlib import Path

import numpy as np
import pytest

import activeinfo as ai
from tests.core.problems import printed_example

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_logs = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")

HEATER_H2 = ai.H2Control(np.eye(4, 2), 0.1 * np.eye(4, 2, -2))


@pytest.mark.parametrize(
    ("name", "rho", "printed", "informative"),
    [
        ("stabilization", -0.0009938426, -0.000986, False),
        ("h2", -14.18593, -14.28, True),
        ("dissipativity", -0.5131808, -0.513, False),
        ("three-state", -0.0001435585, -0.000144, False),
    ],
)
def test_index_of_the_papers_records(name, rho, printed, informative):
    example = ai.load_example(name)
    result = example.task.certify(example.record)
    assert result.rho == pytest.approx(rho, rel=2e-5)
    assert result.rho == pytest.approx(printed, rel=1e-2)
    assert result.informative == informative
    assert (result.gain is not None) == informative
    # The formulas that the other tests rely on must give the same.
    assert printed_example(example).index(example.record) == pytest.approx(rho, rel=1e-3)


@pytest.mark.parametrize(
    ("task", "rho"),
    [
        (ai.QuadraticStabilization(), 0.001024038),
        (ai.HInfinityControl([[1, 0]], [[0]]), 0.006490543),
        (ai.AdditiveFragility(), 0.01862342),
        (ai.MultiplicativeFragility(), 0.04167579),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_tasks_on_the_h2_record(task, rho):
    result = task.certify(ai.load_example("h2").record)
    assert result.informative
    assert result.rho == pytest.approx(rho, rel=2e-5)


def test_scalar_h2_of_lammers_thesis():
    x, u = [0, 0.1533, 0.6281, 0.1956, -0.2466, -0.2571], [-0.1655, -0.9007, 0.8054, 0.8896, -0.0183]
    result = ai.H2Control([[0.5]], [[0]]).certify(ai.DataRecord.from_trajectory(x, u, energy_bound=0.05))
    assert result.gamma == pytest.approx(0.52865005, rel=1e-4)
    np.testing.assert_allclose(result.gain, [[1.91741738]], rtol=2e-3)


def heater_record(bound):
    rows = np.loadtxt(DATA / "tclab_apm_mimo.txt", delimiter=",", skiprows=1)[::20]
    rows = (rows - rows[0]).T
    return ai.DataRecord.from_trajectory(rows[3:5], rows[1:3, :-1], energy_bound=bound)


@needs_logs
def test_heater_log_certifies_at_16():
    assert ai.QuadraticStabilization().certify(heater_record(16)).rho == pytest.approx(0.0224605, rel=2e-5)
    assert HEATER_H2.certify(heater_record(16)).rho == pytest.approx(-30.5121, rel=2e-5)


@needs_logs
@pytest.mark.parametrize("solver", [None, "cvxopt"])
def test_heater_log_certifies_nothing_at_27(solver):
    margin = ai.QuadraticStabilization().certify(heater_record(27), solver=solver)
    assert margin.rho == pytest.approx(-0.0023747, rel=1e-3)
    h2 = HEATER_H2.certify(heater_record(27), solver=solver)
    assert (margin.informative, h2.informative, h2.rho, h2.gain) == (False, False, -np.inf, None)


@needs_logs
def test_heater_log_needs_a_bound_of_13_29():
    with pytest.raises(ai.NoiseBoundError, match=r"at least 13\.29") as caught:
        ai.QuadraticStabilization().certify(heater_record(10))
    assert caught.value.smallest_bound == pytest.approx(13.29, abs=0.01)
    assert (
        ai.QuadraticStabilization().certify(heater_record(1.0001 * caught.value.smallest_bound)).informative
    )


@needs_logs
def test_motor_log():
    rows = np.loadtxt(DATA / "forms" / "clean.csv", delimiter=",", skiprows=1).T
    record = ai.DataRecord.from_trajectory(rows[2:], rows[1, :-1], sample_bound=1e-4)
    assert record.samples == 24
    assert ai.QuadraticStabilization().certify(record).rho == pytest.approx(0.05395135, rel=2e-5)
