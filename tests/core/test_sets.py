"""Input sets and their intersections, alone and under every policy."""

import numpy as np
import pytest
import scipy.stats

import activeinfo as ai
from tests.core.problems import POLICIES, random_problem

TRIANGLE = ai.Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
LINE = ai.Polytope([[1, 1], [-1, -1]], [0.5, -0.5])
norm = np.linalg.norm

# Each set, and by how much a point is outside it.
SETS = {
    "box": (ai.Box([-1, 0.2], [0.5, 2]), lambda u: max(-1 - u[0], u[0] - 0.5, 0.2 - u[1], u[1] - 2)),
    "ball": (ai.Ball(2), lambda u: norm(u) - 2),
    "ellipsoid": (
        ai.Ellipsoid([1, -1], [[2, 1], [1, 1]]),
        lambda u: norm([u[0] - u[1] - 2, u[1] + 1]) - 1,
    ),
    "triangle": (TRIANGLE, lambda u: max(-u[0], -u[1], u.sum() - 1)),
    "cut ball": (ai.Ball(1) & ai.Box([0.3, -np.inf], np.inf), lambda u: max(norm(u) - 1, 0.3 - u[0])),
    "lens": (ai.Ball(1) & ai.Ellipsoid([1.5, 0], 1), lambda u: max(norm(u), norm(u - [1.5, 0])) - 1),
    "all four kinds": (
        ai.Ball(0.9) & ai.Box(-1, 0.7) & ai.Ellipsoid(0.5, 0.3) & TRIANGLE,
        lambda u: max(norm(u) - 0.9, u.max() - 0.7, norm(u - 0.5) ** 2 - 0.3, -u.min(), u.sum() - 1),
    ),
    "sliver": (
        ai.Box(-1, 1) & ai.Polytope([[1, -1], [-1, 1]], 1e-5),
        lambda u: max(np.abs(u).max() - 1, abs(u[0] - u[1]) - 1e-5),
    ),
    "flat box": (ai.Box([-1, 0.5], [1, 0.5]), lambda u: max(abs(u[0]) - 1, abs(u[1] - 0.5))),
    "chord": (ai.Ball(1) & LINE, lambda u: max(norm(u) - 1, abs(u.sum() - 0.5))),
    "chord through zero": (
        ai.Ball(1) & ai.Box([-1, 0], [1, 0]),
        lambda u: max(norm(u) - 1, abs(u[1])),
    ),
    "point": (ai.Box(0.5, 0.5), lambda u: np.abs(u - 0.5).max()),
    "mixed units": (
        ai.Ellipsoid(0, [1e-8, 1e8]) & ai.Polytope([[1e4, 1e-4]], [0.5]),
        lambda u: max(norm(u * [1e4, 1e-4]) - 1, u @ [1e4, 1e-4] - 0.5),
    ),
}
SOLID = ("box", "ball", "ellipsoid", "triangle", "cut ball", "lens", "all four kinds")


@pytest.mark.parametrize("name", SOLID)
def test_membership_sampling_and_extremes(name):
    (inputs, excess), rng = SETS[name], np.random.default_rng(0)
    region = inputs.region(2)
    margin = 0.1 * (region.upper - region.lower)
    points = rng.uniform(region.lower - margin, region.upper + margin, (1500, 2))
    inside = np.array([excess(u) <= 0 for u in points])
    assert [inputs.contains(u) for u in points[:200]] == inside[:200].tolist()
    assert ((points[inside] >= region.lower) & (points[inside] <= region.upper)).all()
    drawn = np.array([region.sample(rng) for _ in range(400)])
    assert max(map(excess, drawn)) <= 1e-12
    for feature in (lambda u: u[:, 0], lambda u: u[:, 1], lambda u: norm(u - region.center, axis=1)):
        assert scipy.stats.ks_2samp(feature(drawn), feature(points[inside])).pvalue > 1e-5
    for direction in rng.standard_normal((5, 2)):
        extreme = region.extreme(direction)
        assert -1e-6 <= excess(extreme) <= 1e-12
        assert direction @ extreme >= (points[inside] @ direction).max()


@pytest.mark.parametrize(("name", "ends"), [("sliver", 1.0), ("chord", 1.75**0.5 / 2), ("flat box", 1.0)])
def test_thin_set_is_sampled_uniformly_along_its_length(name, ends):
    (inputs, excess), rng = SETS[name], np.random.default_rng(0)
    region = inputs.region(2)
    drawn = np.array([region.sample(rng) for _ in range(60)])
    assert max(map(excess, drawn)) <= 1e-12
    middle = 0.25 if name == "chord" else 0.0
    assert scipy.stats.kstest(drawn[:, 0], "uniform", (middle - ends, 2 * ends)).pvalue > 1e-5


@pytest.mark.parametrize("name", SETS)
def test_clip_ends_inside(name):
    (inputs, excess), rng = SETS[name], np.random.default_rng(0)
    region = inputs.region(2)
    for u in 3 * rng.standard_normal((10, 2)):
        assert excess(region.clip(u)) <= 1e-12
        assert region.contains(region.clip(u))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", SETS)
def test_every_policy_stays_in_every_set(name, policy):
    (inputs, excess), problem = SETS[name], random_problem("h2", m=2, samples=6)
    cover = ai.GridCover(max_regions=9) if policy == "sdp" else None
    history = problem.designer(inputs, policy=policy, cover=cover).run(problem.plant(), steps=2)
    assert len(history) == 2
    assert max(excess(step.input) for step in history) <= 1e-9
    assert all(inputs.contains(step.input) for step in history)


def test_d_optimal_input_has_the_largest_sigma():
    problem, rng = random_problem(m=2, samples=6), np.random.default_rng(0)
    consistent = ai.ConsistentSet(problem.record)
    for name in SOLID:
        region = SETS[name][0].region(2)
        chosen = problem.designer(SETS[name][0], policy="d-optimal").ask().input
        rivals = region.extreme(rng.standard_normal((40, 2)))
        assert consistent.sigma(chosen) >= 0.999 * max(map(consistent.sigma, rivals)), name


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (ai.Box(0, 1) & ai.Box(2, 3), "empty"),
        (ai.Ball(1) & ai.Box(0.8, 1), "empty"),
        (ai.Ball(1) & ai.Ellipsoid([1.5, 1.5], 1), "empty"),
        (TRIANGLE & ai.Polytope([[-1, -1]], [-2]), "empty"),
        (ai.Box(-1, 1) & ai.Polytope([[0, 0]], [-1]), "empty"),
        (ai.Ball(0.3) & LINE, "empty"),
        (ai.Ball(1) & ai.Box(0.9, 0.9), "empty"),
        (ai.Box([-1, 0], [1, np.inf]), "unbounded in input 2"),
        (LINE, "unbounded"),
        (ai.Polytope(-np.eye(2), 0), "unbounded"),
    ],
)
def test_empty_and_unbounded_sets_are_refused(inputs, words):
    with pytest.raises(ai.InvalidInputError, match=words):
        inputs.region(2)


def test_numbers_broadcast_to_the_dimension():
    for m in (1, 3):
        region = (ai.Ball(2) & ai.Box(-1, 5)).region(m)
        np.testing.assert_allclose(region.extreme(np.ones(m)), 2 / np.sqrt(m), atol=1e-4)
        np.testing.assert_allclose(region.extreme(-np.ones(m)), -1, atol=1e-4)
