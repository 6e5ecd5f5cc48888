"""Records of an unstable plant, whose data matrix is the difference of huge terms."""

import numpy as np
import pytest

import activeinfo as ai
from tests.core import reference
from tests.core.problems import TASKS, printed_example, task_of


def extended(example, samples, seed):
    rng, record, plant = np.random.default_rng(seed), example.record, example.plant(seed)
    for _ in range(samples):
        u = example.inputs.radius * rng.choice([-1.0, 1.0], 1)
        record = record.extended(u, plant.step(u))
    return record


@pytest.mark.parametrize("samples", [15, 45])
@pytest.mark.parametrize("name", ["stabilization", "h2", "dissipativity"])
def test_index_is_feasible_in_exact_arithmetic_and_optimal(name, samples):
    example = ai.load_example(name)
    record, printed = extended(example, samples, seed=0), printed_example(example)
    assert np.abs(record.state).max() > 1.5 ** (samples - 5)
    result = example.task.certify(record)
    assert reference.is_exactly_positive_definite(printed.matrix(record, result, reference.exact))
    assert result.rho == pytest.approx(printed.index(record), rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("name", [name for name in TASKS if name != "dissipativity"])
def test_every_task_with_a_gain_after_45_samples(name):
    example = ai.load_example("h2")
    record = extended(example, 45, seed=1)
    printed = reference.PrintedTask(name, 2, 1, np.array([[1.0, 0]]), np.zeros((1, 1)))
    result = task_of(printed).certify(record)
    assert reference.is_exactly_positive_definite(printed.matrix(record, result, reference.exact))
    assert result.rho == pytest.approx(printed.index(record), rel=1e-3)
    printed.assert_claim(result, example.A, example.B)
    finer = task_of(printed).certify(record, multipliers="per_sample")
    assert finer.rho >= result.rho
    printed.assert_claim(finer, example.A, example.B)


def test_consistent_set_matches_exact_arithmetic():
    example = ai.load_example("stabilization")
    record = extended(example, 45, seed=2)
    N = reference.record_qmi(record, reference.exact)
    zeta = -reference.exact_solve(N[2:, 2:].copy(), N[2:, :2])
    consistent = ai.ConsistentSet(record)
    np.testing.assert_allclose(consistent.zeta, zeta.astype(float), rtol=1e-12)
    np.testing.assert_allclose(consistent.Q, (N[:2, :2] + N[:2, 2:] @ zeta).astype(float), atol=1e-9)
    assert consistent.contains(example.A, example.B)
    assert not consistent.contains(example.A + 1e-7 * np.eye(2), example.B)
