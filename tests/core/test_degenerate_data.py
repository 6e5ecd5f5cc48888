"""Exact data, missing rank, infeasible tasks and unbounded indices get an answer."""

import numpy as np
import pytest
import scipy.linalg

import activeinfo as ai
from tests.core import reference
from tests.core.problems import MULTIPLIERS, TASKS, random_problem, simulate, task_of

GAIN_TASKS = [name for name in TASKS if name != "dissipativity"]
each_multiplier = pytest.mark.parametrize("multipliers", MULTIPLIERS)


def record_of(A, B, noise, samples=10):
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (B.shape[1], samples))
    e = 0.9 * noise * np.array([reference.on_sphere(rng, len(A)) for _ in range(samples)]).T
    return ai.DataRecord.from_trajectory(simulate(A, B, u, e, np.ones(len(A))), u, sample_bound=noise**2)


@each_multiplier
@pytest.mark.parametrize("samples", [3, 10])
@pytest.mark.parametrize("name", TASKS)
def test_exact_data_certify(name, samples, multipliers):
    problem = random_problem(name, samples=samples, noise=0.0)
    result = problem.task.certify(problem.record, multipliers=multipliers)
    problem.printed.assert_claim(result, problem.A, problem.B)
    assert not result.unbounded
    slightly_noisy = problem.task.certify(problem.record.with_bounds(sample_bound=1e-8))
    assert result.rho >= slightly_noisy.rho - 1e-5 * abs(slightly_noisy.rho)


def test_exact_h2_is_the_riccati_optimum():
    problem = random_problem("h2", n=3, m=2, noise=0.0)
    C, D = problem.printed.C, problem.printed.D
    optimum = np.trace(scipy.linalg.solve_discrete_are(problem.A, problem.B, C.T @ C, D.T @ D))
    assert -problem.task.certify(problem.record).rho == pytest.approx(optimum, rel=1e-4)


@each_multiplier
@pytest.mark.parametrize("name", TASKS)
def test_input_that_never_moved_is_named(name, multipliers):
    problem = random_problem(name, m=2, noise=0.01)
    u = problem.u * [[1], [0]]
    x = simulate(problem.A, problem.B, u, np.zeros((2, 10)), [1, 1])
    record = ai.DataRecord.from_trajectory(x, u, sample_bound=1e-4)
    result = problem.task.certify(record, multipliers=multipliers)
    assert (result.informative, result.gain) == (False, None)
    assert "rank 3 of 4" in result.reason
    assert "never excited u2." in result.reason


def test_inputs_that_moved_together_are_named():
    problem = random_problem(m=2)
    u = problem.u[:1] * [[1], [2]]
    x = simulate(problem.A, problem.B, u, np.zeros((2, 10)), [1, 1])
    consistent = ai.ConsistentSet(ai.DataRecord.from_trajectory(x, u, sample_bound=1e-4))
    assert consistent.describe_unexcited() in ("u1 - 0.5 u2", "u2 - 2 u1")
    np.testing.assert_allclose(consistent.unexcited @ consistent.record.W, 0, atol=1e-12)


@each_multiplier
@pytest.mark.parametrize("samples", [0, 1, 4])
@pytest.mark.parametrize("name", TASKS)
def test_no_data_or_only_zeros(name, samples, multipliers):
    record = ai.DataRecord.from_trajectory(np.zeros((2, samples + 1)), np.zeros((1, samples)), sample_bound=0)
    result = random_problem(name).task.certify(record, multipliers=multipliers)
    assert not result.informative
    assert "x1, x2, u1" in result.reason


@each_multiplier
@pytest.mark.parametrize("noise", [0.0, 1e-3])
@pytest.mark.parametrize("pole", [1.2, 1.0])
@pytest.mark.parametrize("name", GAIN_TASKS)
def test_plant_that_cannot_be_stabilized(name, pole, noise, multipliers):
    record = record_of(np.diag([pole, 0.5]), np.array([[0.0], [1.0]]), noise)
    assert ai.ConsistentSet(record).full_rank
    result = random_problem(name).task.certify(record, multipliers=multipliers)
    assert (result.informative, result.gain, result.gamma, result.radius) == (False, None, None, None)
    assert result.rho <= result.task.threshold


@each_multiplier
def test_supply_rate_that_the_plant_does_not_meet(multipliers):
    record = record_of(np.array([[0.5]]), np.array([[1.0]]), 1e-3)
    verdicts = [
        ai.Dissipativity([[1]], [[0]], np.diag([gamma**2, -1])).certify(record, multipliers=multipliers)
        for gamma in (1.999, 2.05)  # The plant's gain is 2.
    ]
    assert [result.informative for result in verdicts] == [False, True]


UNBOUNDED = {
    "gain cancels the output": ("hinf", [[1.0]], [[1.0]], 1.0, 1e-3),
    "gain cancels the output, tight": ("hinf-tight", [[1.0]], [[1.0]], 1.0, 1e-3),
    "no output": ("hinf", [[0.0]], [[0.0]], 1.0, 1e-3),
    "input has no effect": ("additive-fragility", None, None, 0.0, 0.0),
    "no gain is needed": ("multiplicative-fragility", None, None, 1.0, 1e-3),
}


def unbounded_problem(case):
    name, C, D, effect, noise = UNBOUNDED[case]
    A, B = np.array([[0.7]]), np.array([[effect]])
    printed = reference.PrintedTask(name, 1, 1, *(M and np.array(M) for M in (C, D)))
    return printed, A, B, record_of(A, B, noise)


@each_multiplier
@pytest.mark.parametrize("case", UNBOUNDED)
def test_unbounded_index_is_certified_at_a_finite_level(case, multipliers):
    printed, A, B, record = unbounded_problem(case)
    result = task_of(printed).certify(record, multipliers=multipliers)
    assert result.unbounded
    assert 1 <= result.rho < np.inf
    assert "not the limit" in result.summary
    printed.assert_claim(result, A, B)


@pytest.mark.parametrize("policy", ["sdp", "lookahead"])
@pytest.mark.parametrize("cover", [ai.AdaptiveCover(max_regions=8), ai.GridCover(max_regions=8)], ids=repr)
@pytest.mark.parametrize("case", UNBOUNDED)
def test_floor_of_an_unbounded_index_is_kept(case, cover, policy):
    printed, A, B, record = unbounded_problem(case)
    designer = ai.OnlineDesigner(task_of(printed), record, ai.Ball(1), policy=policy, cover=cover, seed=0)
    history = designer.run(ai.LinearPlant(A, B, record.sample_bound, seed=0), steps=2)
    assert designer.certification.unbounded
    assert [(step.floor, step.rho) for step in history if step.floor and step.floor > step.rho] == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_vanishing_input_is_no_excitation():
    problem = random_problem(m=2)
    u = problem.u * [[1], [1e-200]]
    x = simulate(problem.A, problem.B, u, np.zeros((2, 10)), [1, 1])
    assert "u2" in problem.task.certify(ai.DataRecord.from_trajectory(x, u, sample_bound=1e-4)).reason


@pytest.mark.parametrize(("n", "m"), [(3, 1), (4, 2)])
@pytest.mark.parametrize("name", TASKS)
def test_tighter_bound_never_lowers_the_index(name, n, m):
    problem = random_problem(name, seed=1, n=n, m=m, samples=n + m + 2, noise=0.0)
    records = (problem.record.with_bounds(sample_bound=bound) for bound in (1e-8, 1e-12, 1e-16, 0))
    loosest, *tighter = (problem.task.certify(record).rho for record in records)
    assert min(tighter) >= loosest - 1e-3 * abs(loosest)
