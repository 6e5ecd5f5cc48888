"""One multiplier a sample."""

import numpy as np
import pytest

import activeinfo as ai
from tests.core.problems import EXAMPLES, POLICIES, TASKS, printed_example, random_problem, simulate


def certify(problem, record=None):
    return problem.task.certify(record or problem.record, multipliers="per_sample")


def stable_log(samples, fill=None, outliers=()):
    """Noise on the circle of the bound times `fill`, or else uniform in its disk."""
    problem, rng = random_problem("h2", noise=0.05), np.random.default_rng(0)
    problem.A = 0.8 * problem.A
    u, angles = rng.uniform(-1, 1, (1, samples)), rng.uniform(0, 2 * np.pi, samples)
    e = 0.05 * np.array([np.cos(angles), np.sin(angles)]) * (fill or np.sqrt(rng.random(samples)))
    e[:, list(outliers)] = [[0.15], [0.0]]
    x = simulate(problem.A, problem.B, u, e, [1, 0])
    problem.record = ai.DataRecord.from_trajectory(x, u, sample_bound=0.05**2)
    return problem


@pytest.mark.parametrize("name", TASKS)
def test_index_never_falls_and_is_never_below_the_papers(name):
    problem = random_problem(name, samples=4, noise=0.08, fill=1.0)
    designer = problem.designer(ai.Ball(0.5), policy="random", multipliers="per_sample")
    plant = problem.plant()
    for _ in range(8):
        before, proposal = designer.certification.rho, designer.ask()
        assert (proposal.floor, proposal.guaranteed) == (before, True)
        designer.tell(plant.step(proposal.input))
        result, papers = designer.certification, problem.task.certify(designer.record).rho
        assert result.rho >= max(before, papers)
        if result.informative:
            problem.printed.assert_claim(result, problem.A, problem.B)
            assert problem.task.verify(
                result.record, result.variables, result.alpha, result.rho, weights=result.weights
            )
    assert result.informative


@pytest.mark.parametrize("policy", POLICIES)
def test_floor_holds_under_every_policy(policy):
    example = ai.load_example("three-state")
    designer = ai.OnlineDesigner(
        example.task,
        example.record,
        example.inputs,
        policy=policy,
        cover=ai.AdaptiveCover(max_regions=8),
        multipliers="per_sample",
        seed=0,
    )
    history = designer.run(example.plant(0), steps=4)
    assert len(history) == 4
    for before, step in zip(history.rho, history, strict=False):
        assert before <= step.floor <= step.rho


@pytest.mark.parametrize("name", EXAMPLES)
def test_block_and_samples_together_have_the_direct_optimum(name):
    example, rng = ai.load_example(name), np.random.default_rng(0)
    record, plant = example.record, example.plant(0)
    for _ in range(8):
        u = example.inputs.region(record.m).extreme(rng.standard_normal(record.m))
        record = record.extended(u, plant.step(u))
    result = example.task.certify(record, multipliers="per_sample")
    assert result.informative
    assert result.rho == pytest.approx(printed_example(example).index(record, per_sample=True), rel=2e-3)


@pytest.mark.parametrize("name", ["stabilization", "h2", "additive-fragility"])
def test_200_samples_have_the_direct_optimum(name):
    record, problem = stable_log(200).record, random_problem(name)
    result = certify(problem, record)
    assert result.rho == pytest.approx(problem.printed.index(record, per_sample=True), rel=2e-4)


def test_10000_samples():
    problem = stable_log(10_000)
    result = certify(problem)
    problem.printed.assert_claim(result, problem.A, problem.B)
    assert result.rho > certify(stable_log(100)).rho > problem.task.certify(problem.record).rho
    assert problem.task.verify(
        problem.record, result.variables, result.alpha, result.rho, weights=result.weights
    )


@pytest.mark.parametrize("samples", [4, 30, 1000])
def test_noise_exactly_at_its_bound_is_no_contradiction(samples):
    problem = stable_log(samples, fill=1.0)
    problem.printed.assert_claim(certify(problem), problem.A, problem.B)


@pytest.mark.parametrize("outliers", [(17,), (3, 40, 41)])
def test_empty_intersection_names_the_samples(outliers):
    problem = stable_log(80, outliers=outliers)
    assert problem.task.certify(problem.record).informative  # The sum of the bounds hides them.
    with pytest.raises(ai.NoiseBoundError, match=", ".join(map(str, outliers))) as caught:
        certify(problem)
    assert caught.value.samples == outliers
    assert certify(problem, problem.record.with_scaled_bounds(caught.value.factor)).informative
    with pytest.raises(ai.NoiseBoundError):
        certify(problem, problem.record.with_scaled_bounds(0.99 * caught.value.factor))


def test_noise_just_over_its_bound_is_found():
    with pytest.raises(ai.NoiseBoundError) as caught:
        certify(stable_log(200, fill=1.001))
    assert caught.value.factor == pytest.approx(1.001**2, rel=1e-4)


def test_each_sample_is_held_to_its_own_bound():
    problem = stable_log(80, outliers=[17])
    schedule = np.eye(2)[..., None] * np.where(np.arange(19) == 17, 0.15**2, 0.05**2)
    result = certify(problem, problem.record.with_bounds(sample_bound=schedule))
    problem.printed.assert_claim(result, problem.A, problem.B)
    with pytest.raises(ai.NoiseBoundError, match="sample 17"):
        certify(problem, problem.record.with_bounds(sample_bound=np.roll(schedule, -1, axis=2)))
