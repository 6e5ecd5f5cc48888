"""No admissible next state takes the index below a floor."""

import numpy as np
import pytest

import activeinfo as ai
from tests.core import reference
from tests.core.problems import EXAMPLES, POLICIES, TASKS, random_problem


def next_indices(designer, proposal, rng, shares=(0.0, 0.5, 1.0, 1.0, 1.0, 1.0)):
    record, u = designer.record, proposal.input
    states = [reference.next_state(record, u, rng, model=share, noise=share) for share in shares]
    return np.array([designer.task.certify(record.extended(u, y)).rho for y in states])


def assert_keeps_its_floor(designer, rng):
    proposal = designer.ask()
    assert proposal.guaranteed == (
        proposal.floor is not None and proposal.floor >= designer.certification.rho
    )
    if proposal.floor is not None:
        assert next_indices(designer, proposal, rng).min() >= proposal.floor
    return proposal


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", TASKS)
def test_adaptive_floor_holds_for_every_policy_and_task(name, policy):
    problem = random_problem(name, POLICIES.index(policy), samples=6, noise=0.02, fill=1.0)
    designer = problem.designer(ai.Ball(3), policy=policy, cover=ai.AdaptiveCover(max_regions=12))
    rng, plant = np.random.default_rng(0), problem.plant()
    for _ in range(2):
        designer.tell(plant.step(assert_keeps_its_floor(designer, rng).input))
    floors = [step for step in designer.history if step.floor is not None]
    assert floors
    assert all(step.rho >= step.floor for step in floors)


@pytest.mark.parametrize("name", TASKS)
def test_grid_floor_holds_and_is_close(name):
    problem = random_problem(name, noise=0.02, fill=1.0)
    designer = problem.designer(policy="prbs", cover=ai.GridCover(max_regions=40))
    proposal = designer.ask()
    least = next_indices(designer, proposal, np.random.default_rng(0), (0, 0.5, *[1] * 10)).min()
    assert least - 0.05 * abs(least) <= proposal.floor <= least


@pytest.mark.parametrize("name", EXAMPLES)
def test_floors_hold_on_the_papers_examples(name):
    example, rng = ai.load_example(name), np.random.default_rng(0)
    designer = ai.OnlineDesigner(
        example.task, example.record, example.inputs, cover=ai.AdaptiveCover(max_regions=16), seed=0
    )
    plant = ai.LinearPlant(
        example.A,
        example.B,
        example.record.sample_bound,
        distribution="boundary",
        state=example.record.state,
        seed=0,
    )
    for _ in range(5):
        designer.tell(plant.step(assert_keeps_its_floor(designer, rng).input))
    assert any(step.floor is not None for step in designer.history)


@pytest.mark.parametrize("policy", ["sdp", "d-optimal"])
@pytest.mark.parametrize("name", TASKS)
def test_floor_holds_on_exact_data(name, policy):
    problem = random_problem(name, samples=4, noise=0.0)
    designer = problem.designer(policy=policy, cover=ai.AdaptiveCover(max_regions=4))
    history = designer.run(problem.plant(), steps=2)
    assert history.stop_reason == "budget"
    assert all(step.informative for step in history)
    assert all(step.floor <= step.rho for step in history)


def test_input_that_teaches_nothing_is_not_guaranteed():
    problem = random_problem("h2", noise=0.03)
    problem.record = problem.record.restarted([0, 0])
    designer = problem.designer(ai.Ball(1e-6), policy="prbs", cover="adaptive")
    proposal = designer.ask()
    assert not proposal.guaranteed
    assert proposal.floor <= designer.tell([0, 0]).rho < designer.history.initial_rho


def test_guaranteed_alternative_is_preferred():
    class Timid(ai.InputPolicy):
        def propose(self, context):
            return ai.Choice([0.0], alternatives=[[10.0]])

    problem = random_problem(samples=5, noise=0.03)
    problem.record = problem.record.restarted([0, 0]).with_sample_bound(problem.bound / 100)
    designer = problem.designer(ai.Ball(10), policy=Timid(), cover="adaptive")
    proposal = assert_keeps_its_floor(designer, np.random.default_rng(0))
    assert (proposal.input[0], proposal.guaranteed) == (10, True)


def test_floor_does_not_carry_over_to_another_input():
    problem = random_problem("h2")
    designer = problem.designer(policy="prbs", cover="adaptive")
    assert designer.ask().floor is not None
    step = designer.tell(problem.plant().step([0.1]), applied=[0.1])
    assert (step.floor, step.guaranteed, step.input[0]) == (None, False, 0.1)
