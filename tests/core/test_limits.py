"""Limits on the next state and on the input's rate of change."""

import numpy as np
import pytest

import activeinfo as ai
from tests.core import reference
from tests.core.problems import POLICIES, random_problem

# Each limit, and the same as G x ≤ g.
DIAMOND = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
LIMITS = {
    "box": (
        ai.Box([-1, -0.8], [0.9, np.inf]),
        np.array([[-1.0, 0], [0, -1], [1, 0]]),
        np.array([1, 0.8, 0.9]),
    ),
    "polytope": (ai.Polytope(DIAMOND, 1.2), DIAMOND, np.full(4, 1.2)),
}


def resting_problem(m=2):
    problem = random_problem("h2", m=m, samples=8, noise=0.03, fill=1.0)
    problem.record = problem.record.restarted([0.1, 0.1])
    return problem


def small_cover(policy):
    return ai.GridCover(max_regions=9) if policy == "sdp" else None


def worst_excess(record, u, G, g):
    """Over every consistent system and admissible noise."""
    ends = [reference.next_state(record, u, None, toward=row) for row in G]
    return (np.sum(G * ends, axis=1) - g).max()


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("kind", LIMITS)
def test_state_limits_hold_in_the_worst_case(kind, policy, m):
    (limits, G, g), problem = LIMITS[kind], resting_problem(m)
    assert worst_excess(problem.record, np.full(m, 10.0 / m), G, g) > 0
    designer = problem.designer(ai.Ball(10), policy=policy, cover=small_cover(policy), state_limits=limits)
    plant = problem.plant()
    for _ in range(4):
        proposal = designer.ask()
        assert proposal.safe
        assert worst_excess(designer.record, proposal.input, G, g) <= 0
        assert (G @ designer.tell(plant.step(proposal.input)).state <= g).all()
        if m == 1:  # One input cannot keep this plant safe for ever.
            designer.reset([0.1, 0.1])
            plant.reset([0.1, 0.1])


def test_full_amplitude_input_goes_right_up_to_the_limit():
    (limits, G, g), problem = LIMITS["polytope"], resting_problem()
    proposal = problem.designer(ai.Ball(10), policy="prbs", state_limits=limits).ask()
    assert -1e-5 < worst_excess(problem.record, proposal.input, G, g) <= 0


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("rate_limit", "used"),
    [
        ([0.3, 0.05], lambda d: np.abs(d / [0.3, 0.05]).max()),
        (ai.Ball(0.2), lambda d: np.linalg.norm(d) / 0.2),
    ],
    ids=["numbers", "ball"],
)
def test_rate_limit_with_state_limits(rate_limit, used, policy):
    (limits, G, g), problem = LIMITS["polytope"], resting_problem()
    designer = problem.designer(
        ai.Ball(0.3),
        policy=policy,
        cover=small_cover(policy),
        rate_limit=rate_limit,
        previous_input=[0.2, 0],
        state_limits=limits,
    )
    history = designer.run(problem.plant(), steps=3)
    inputs = np.array([[0.2, 0], *(step.input for step in history)])
    assert [step.safe for step in history] == [True] * 3
    assert max(map(used, np.diff(inputs, axis=0))) <= 1 + 1e-9
    assert np.linalg.norm(inputs, axis=1).max() <= 0.3 * (1 + 1e-9)
    assert all((G @ step.state <= g).all() for step in history)


def test_rate_limit_starts_from_the_input_that_was_applied():
    problem = random_problem()
    designer = problem.designer(policy="prbs", rate_limit=0.01)
    assert abs(designer.ask().input[0] - problem.u[0, -1]) == pytest.approx(0.01)
    designer.tell(problem.plant().step([0.5]), applied=[0.5])
    assert abs(designer.ask().input[0] - 0.5) == pytest.approx(0.01)


def test_previous_input_out_of_reach_is_reported():
    with pytest.raises(ai.NoSafeInputError, match="rate limit"):
        random_problem().designer(rate_limit=0.1, previous_input=[5]).ask()


@pytest.mark.parametrize("policy", POLICIES)
def test_without_a_safe_input_it_stops_or_takes_the_least_risk(policy):
    (limits, G, g), problem = LIMITS["polytope"], resting_problem()
    problem.record = problem.record.restarted([3, 1])
    designer = problem.designer(policy=policy, state_limits=limits)
    with pytest.raises(ai.NoSafeInputError, match="least_risky"):
        designer.ask()
    history = designer.run(problem.plant(), steps=3)
    assert (history.stop_reason, len(history)) == ("unsafe", 0)

    proposal = problem.designer(policy=policy, state_limits=limits, when_unsafe="least_risky").ask()
    assert (proposal.safe, proposal.fallback) == (False, True)
    assert np.linalg.norm(proposal.input) <= 1 + 1e-9
    rivals = [np.array([np.cos(a), np.sin(a)]) for a in np.linspace(0, 2 * np.pi, 60)]
    least = min(worst_excess(problem.record, u, G, g) for u in rivals)
    assert 0 < worst_excess(problem.record, proposal.input, G, g) <= least + 1e-4


def test_no_input_is_safe_before_the_data_have_full_rank():
    problem = resting_problem()
    problem.record = ai.DataRecord.from_trajectory([0, 0], np.zeros((2, 0)), sample_bound=problem.bound)
    with pytest.raises(ai.NoSafeInputError, match="cannot yet prove"):
        problem.designer(state_limits=ai.Box(-50, 50)).ask()
    designer = problem.designer(state_limits=ai.Box(-50, 50), when_unsafe="least_risky")
    assert [step.safe for step in designer.run(problem.plant(), steps=6)] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(("applied", "safe"), [([0, 0], True), ([5, 5], False)])
def test_safety_of_another_input_is_judged_anew(applied, safe):
    problem = resting_problem()
    designer = problem.designer(ai.Ball(10), policy="prbs", state_limits=LIMITS["polytope"][0])
    assert designer.ask().safe
    assert designer.tell(problem.plant().step(applied), applied=applied).safe is safe
