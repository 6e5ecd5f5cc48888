"""Experiments that start from one state and no samples."""

import numpy as np
import pytest

import activeinfo as ai
from tests.core.problems import MULTIPLIERS, PLANTS, POLICIES, TASKS, UNCONTROLLABLE_TANKS, random_problem


def cold_designer(B, bound, state=None, task="stabilization", inputs=None, **options):
    n, m = np.shape(B)
    state = np.zeros(n) if state is None else state
    record = ai.DataRecord.from_trajectory(state, np.zeros((m, 0)), sample_bound=bound)
    return ai.OnlineDesigner(task, record, inputs or ai.Box(-1, 1), seed=0, **options)


@pytest.mark.parametrize("bound", [0.0, 1e-8])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("plant", PLANTS)
def test_full_rank_in_n_plus_m_steps(plant, policy, bound):
    A, B = PLANTS[plant]
    designer, size = cold_designer(B, bound, policy=policy), sum(np.shape(B))
    history = designer.run(ai.LinearPlant(A, B, bound, seed=0), steps=size)
    assert history.stop_reason == "budget"
    assert np.linalg.matrix_rank(designer.record.W) == size
    assert np.abs(designer.record.U).max() <= 1


@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("name", TASKS)
def test_every_task_is_steered_from_nothing_to_a_certificate(name, multipliers):
    problem = random_problem(name, noise=0.1)
    designer = cold_designer(problem.B, problem.bound, task=problem.task, multipliers=multipliers)
    history = designer.run(problem.plant(), steps=25, target="informative")
    assert history.stop_reason == "target"
    problem.printed.assert_claim(designer.certification, problem.A, problem.B)


@pytest.mark.parametrize("bound", [0.0, 1e-6])
@pytest.mark.parametrize("policy", POLICIES)
def test_uncontrollable_tank_stalls_and_is_named(policy, bound):
    A, B = UNCONTROLLABLE_TANKS
    designer = cold_designer(B, bound, policy=policy)
    history = designer.run(ai.LinearPlant(A, B, [bound, bound, 0], seed=0), steps=30)
    assert history.stop_reason == "stalled"
    assert "3 of 4" in history.message
    assert "cannot excite x3." in history.message
    designer.reset([0, 0, 1])
    assert designer.run(ai.LinearPlant(A, B), steps=2).stop_reason == "budget"
    assert ai.ConsistentSet(designer.record).full_rank


def test_cold_start_keeps_the_rate_limit():
    A, B = PLANTS["batch-reactor"]
    designer = cold_designer(B, 0.0, rate_limit=0.1)
    designer.run(ai.LinearPlant(A, B), steps=6)
    assert np.abs(np.diff(designer.record.U, prepend=0)).max() <= 0.1 + 1e-12
    assert np.linalg.matrix_rank(designer.record.W) == 6


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("plant", PLANTS)
def test_full_rank_within_a_ball_from_a_moving_state(plant):
    A, B = PLANTS[plant]
    designer, size = cold_designer(B, 0.0, np.ones(len(A)), inputs=ai.Ball(1)), sum(np.shape(B))
    designer.run(ai.LinearPlant(A, B), steps=size)
    assert np.linalg.matrix_rank(designer.record.W) == size
