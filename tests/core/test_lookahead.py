"""The default policy saves samples, which is all that it is for."""

import functools

import numpy as np
import pytest

import activeinfo as ai

H2 = ai.load_example("h2")


@functools.cache
def mean_samples(task, target, **options):
    counts = []
    for seed in range(40):
        designer = ai.OnlineDesigner(task, H2.record, H2.inputs, seed=seed, **options)
        counts.append(len(designer.run(H2.plant(seed), steps=12, target=target)))
    return np.mean(counts)


@pytest.mark.parametrize("rival", ["prbs", "d-optimal"])
@pytest.mark.parametrize(
    ("task", "target"),
    [(H2.task, -7), (ai.HInfinityControl([[1, 0]], 0), 0.013), (ai.MultiplicativeFragility(), 0.15)],
    ids=["h2", "hinf", "fragility"],
)
def test_it_saves_a_sample_or_more(task, target, rival):
    assert mean_samples(task, target) <= mean_samples(task, target, policy=rival) - 1


def test_a_near_target_is_not_put_off_for_later_gains():
    task = ai.AdditiveFragility()
    assert mean_samples(task, 0.0372) <= mean_samples(task, 0.0372, policy="d-optimal") + 0.2


def test_multipliers_per_sample_save_more():
    assert mean_samples(H2.task, -7, multipliers="per_sample") <= mean_samples(H2.task, -7) - 1


@pytest.mark.parametrize("target", ["informative", -20])
def test_a_target_that_is_met_no_longer_steers(target):
    aimed, free = (ai.OnlineDesigner(H2.task, H2.record, H2.inputs, target=t, seed=0) for t in (target, None))
    plant = H2.plant(0)
    for _ in range(6):
        u = free.ask().input
        assert np.array_equal(aimed.ask().input, u)
        state = plant.step(u)
        aimed.tell(state)
        free.tell(state)
