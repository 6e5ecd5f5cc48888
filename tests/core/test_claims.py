"""What each task claims, checked on the true plant and on the edge of the consistent set."""

import numpy as np
import pytest
import scipy.linalg

import activeinfo as ai
from tests.core import reference
from tests.core.problems import MULTIPLIERS, TASKS, random_problem

GAIN_TASKS = [name for name in TASKS if name != "dissipativity"]


def assert_holds_throughout(problem, result, rng):
    problem.printed.assert_claim(result, problem.A, problem.B)
    for _ in range(10):
        if result.multipliers == "energy":
            system = reference.edge_system(problem.record, rng)
        else:
            system = reference.edge_of_intersection(problem.record, problem.A, problem.B, rng)
        problem.printed.assert_claim(result, *system)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (3, 2)])
@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("name", TASKS)
def test_claim_holds_and_index_is_the_printed_optimum(name, multipliers, n, m):
    problem = random_problem(name, n=n, m=m, samples=12, noise=0.03)
    result = problem.task.certify(problem.record, multipliers=multipliers)
    assert_holds_throughout(problem, result, np.random.default_rng(0))
    optimum = problem.printed.index(problem.record, per_sample=multipliers == "per_sample")
    assert result.rho == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("name", TASKS)
def test_verdict_stays_sound_where_it_flips(name):
    problem = random_problem(name, seed=1)
    low, high = 1.0, 1e6
    for _ in range(26):
        middle = np.sqrt(low * high)
        record = problem.record.with_scaled_bounds(middle)
        result = problem.task.certify(record)
        low, high = (middle, high) if result.informative else (low, middle)
        if result.informative:
            matrix = problem.printed.matrix(record, result, reference.exact)
            assert reference.is_exactly_positive_definite(matrix)
    assert 1 < low < high < 1e6
    beyond = problem.task.certify(problem.record.with_scaled_bounds(1.25 * low))
    assert beyond.headroom == pytest.approx(-0.2, abs=0.01)


def test_tight_hinf_level_is_never_worse():
    gammas = []
    for seed in range(4):
        published, tight = (random_problem(name, seed) for name in ("hinf", "hinf-tight"))
        gammas.append([each.task.certify(each.record).gamma for each in (published, tight)])
    ratios = np.divide(*np.transpose(gammas))
    assert ratios.min() >= 1 - 1e-6
    assert ratios.max() > 1.01


def regulator_gain(A, B):
    P = scipy.linalg.solve_discrete_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    return -np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A)


@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("name", GAIN_TASKS)
def test_good_given_gain_is_certified_at_its_own_level(name, multipliers):
    problem = random_problem(name, n=3, m=2, samples=12)
    gain = regulator_gain(problem.A, problem.B)
    result = problem.task.certify(problem.record, gain=gain, multipliers=multipliers)
    np.testing.assert_array_equal(result.gain, gain)
    assert_holds_throughout(problem, result, np.random.default_rng(0))
    optimum = problem.printed.index(problem.record, gain=gain, per_sample=multipliers == "per_sample")
    assert result.rho == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("name", GAIN_TASKS)
def test_gain_that_fails_the_true_plant_is_refused(name, multipliers):
    problem = random_problem(name, n=3, m=2, samples=12)
    good = regulator_gain(problem.A, problem.B)

    def radius(share):
        return np.abs(np.linalg.eigvals(problem.A + share * problem.B @ good)).max()

    barely = max(share for share in np.linspace(0, 1, 500) if radius(share) >= 1)
    for share in (-1.0, 0.0, barely):
        assert radius(share) >= 1
        result = problem.task.certify(problem.record, gain=share * good, multipliers=multipliers)
        assert (result.informative, result.gain) == (False, None)


def test_task_without_a_gain_refuses_one():
    problem = random_problem("dissipativity")
    with pytest.raises(ai.InvalidInputError, match="given gain"):
        problem.task.certify(problem.record, gain=[[0, 0]])
