"""`DataRecord`, `ConsistentSet` and `NextStates`."""

import pickle

import attrs
import numpy as np
import pytest

import activeinfo as ai
from tests.core import reference
from tests.core.problems import MULTIPLIERS, random_problem

PROBLEM = random_problem(n=3, m=2, noise=0.03)
X, U, RECORD = PROBLEM.x, PROBLEM.u, PROBLEM.record


def assert_describes(record, W, Y, bound):
    np.testing.assert_array_equal(record.W, W)
    np.testing.assert_array_equal(record.Y, Y)
    np.testing.assert_allclose(record.energy_bound, bound)
    np.testing.assert_allclose(ai.ConsistentSet(record).N, reference.qmi(W, Y, bound), atol=1e-12)


@pytest.mark.parametrize(
    ("bounds", "total"),
    [
        ({"sample_bound": 2}, [20, 20, 20]),
        ({"sample_bound": [1, 2, 3]}, [10, 20, 30]),
        ({"energy_bound": np.diag([1, 2, 3])}, [1, 2, 3]),
        ({"sample_bound": 2, "energy_bound": 5}, [5, 5, 5]),
    ],
)
def test_forms_of_a_bound(bounds, total):
    record = ai.DataRecord.from_trajectory(X, U, **bounds)
    assert_describes(record, np.vstack([X[:, :-1], U]), X[:, 1:], np.diag(total).astype(float))


def test_separate_trajectories_make_no_sample_across_the_gap():
    pieces = [(X[:, :4], U[:, :3]), (X[:, 6:], U[:, 6:])]
    record, kept = ai.DataRecord.from_trajectories(pieces, sample_bound=1.0), [0, 1, 2, 6, 7, 8, 9]
    assert_describes(record, RECORD.W[:, kept], RECORD.Y[:, kept], 7 * np.eye(3))
    np.testing.assert_equal(record.trajectories, pieces)
    restarted = ai.DataRecord.from_trajectory(*pieces[0], sample_bound=1.0).restarted(X[:, 6])
    for t in range(6, 10):
        restarted = restarted.extended(U[:, t], X[:, t + 1])
    assert_describes(restarted, record.W, record.Y, 7 * np.eye(3))


def test_bound_that_changes_with_time():
    schedule = np.eye(3)[..., None] * np.array([1.0, 1, 5, 2, 7])
    record = ai.DataRecord.from_trajectory(X[:, :4], U[:, :3], sample_bound=schedule)
    totals = [record.energy_bound[0, 0]]
    for t, once in zip(range(3, 7), (None, 100, None, None), strict=True):
        record = record.extended(U[:, t], X[:, t + 1], sample_bound=once)
        totals.append(record.energy_bound[0, 0])
    assert totals == [7, 9, 109, 116, 123]
    assert record.sample_bounds[0, 0].tolist() == [1, 1, 5, 2, 100, 7]
    changed = record.with_sample_bound(3).extended(U[:, 7], X[:, 8])
    assert changed.energy_bound[0, 0] == 126
    assert changed.with_scaled_bounds(2).energy_bound[0, 0] == 252


def test_bound_for_one_sample_does_not_bound_the_next():
    record = ai.DataRecord.from_trajectory(X[:, :7], U[:, :6], energy_bound=1.0)
    longer = record.extended(U[:, 6], X[:, 7], sample_bound=0.5)
    assert longer.energy_bound[0, 0] == 1.5
    assert longer.sample_bound is None


def test_record_never_changes():
    x, u, bound = X.copy(), U.copy(), np.eye(3)
    record = ai.DataRecord.from_trajectory(x, u, sample_bound=bound, energy_bound=bound)
    x[:], u[:], bound[:] = 0, 0, 0
    assert_describes(record, RECORD.W, RECORD.Y, np.eye(3))
    for name in ("W", "Y", "X", "U", "state", "sample_bound", "sample_bounds", "energy_bound", "block_bound"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(record, name)[0] = 1.0
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        record.samples = 0


def test_branches_of_a_record_stay_apart():
    rng, first = np.random.default_rng(0), ai.DataRecord.from_trajectory(X, U, sample_bound=100)
    branches = [(first, first.W.copy(), first.Y.copy())]
    for count in range(200):  # Long enough for the shared rows to be reallocated.
        record, W, Y = branches[-1 if count < 100 else rng.integers(len(branches))]
        u, y = rng.standard_normal(2), rng.standard_normal(3)
        branches.append((record.extended(u, y), np.c_[W, np.r_[record.state, u]], np.c_[Y, y]))
    for record, W, Y in branches:
        assert_describes(record, W, Y, 100.0 * record.samples * np.eye(3))


@pytest.mark.parametrize("multipliers", MULTIPLIERS)
def test_record_and_result_survive_pickling(multipliers):
    result = PROBLEM.task.certify(RECORD, multipliers=multipliers)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.gain, result.gain)
    assert copy.task.certify(copy.record, multipliers=multipliers).rho == pytest.approx(result.rho, rel=1e-6)


def test_empty_record():
    record = ai.DataRecord.from_trajectory([1, 2, 3], np.zeros((2, 0)), sample_bound=1)
    assert (record.n, record.m, record.samples, record.W.shape) == (3, 2, 0, (5, 0))
    assert record.extended([4, 5], [0, 0, 0]).W.ravel().tolist() == [1, 2, 3, 4, 5]


def test_estimated_bound_is_never_forgotten():
    record = RECORD.with_bounds(sample_bound=ai.EstimatedBound(PROBLEM.bound))
    record = record.with_sample_bound(1).extended([0, 0], PROBLEM.A @ record.state).with_scaled_bounds(2)
    assert "estimated noise bound" in PROBLEM.task.certify(record).summary
    assert "estimated" not in PROBLEM.task.certify(RECORD).summary


def test_ellipsoid_form():
    consistent, (zeta, excitation, Q) = ai.ConsistentSet(RECORD), reference.ellipsoid(RECORD)
    np.testing.assert_allclose(np.hstack(consistent.center), zeta.T)
    np.testing.assert_allclose(consistent.excitation, excitation)
    np.testing.assert_allclose(consistent.Q, Q)


def test_membership_ends_at_the_edge():
    consistent, rng = ai.ConsistentSet(RECORD), np.random.default_rng(0)
    center = np.hstack(consistent.center)
    assert consistent.contains(PROBLEM.A, PROBLEM.B)
    for _ in range(10):
        change = np.hstack(reference.edge_system(RECORD, rng)) - center
        assert consistent.contains(*np.hsplit(center + change, [3]))
        assert not consistent.contains(*np.hsplit(center + 1.00001 * change, [3]))


@pytest.mark.parametrize("samples", [3, 10], ids=["missing rank", "full rank"])
def test_sampled_systems_explain_the_data(samples):
    record = ai.DataRecord.from_trajectory(X[:, : samples + 1], U[:, :samples], sample_bound=PROBLEM.bound)
    consistent, rng = ai.ConsistentSet(record), np.random.default_rng(0)
    for edge in (True, False) * 10:
        residual = record.Y - np.hstack(consistent.sample(rng, edge=edge)) @ record.W
        slack = np.linalg.eigvalsh(record.energy_bound - residual @ residual.T)
        assert np.abs(slack).max() < 1e-12 if edge else slack.min() > 0


def test_next_states_end_at_the_edge():
    record = RECORD.with_sample_bound([1e-2, 1e-4, 1e-6])
    u, rng = np.array([0.5, -1]), np.random.default_rng(0)
    reach = ai.ConsistentSet(record).next_states(u)
    for _ in range(30):
        g = reference.on_sphere(rng, 3)
        error = reference.next_state(record, u, rng, toward=g) - reach.center
        assert reach.support([g])[0] == pytest.approx(g @ error)
        assert reach.contains(reach.center + error)
        assert not reach.contains(reach.center + 1.00001 * error)
        assert reach.contains(reach.sample(rng))
        assert not reach.contains(reach.center + 1.00001 * (reach.sample(rng, edge=True) - reach.center))


def test_next_state_is_unbounded_only_in_a_direction_never_moved():
    record = ai.DataRecord.from_trajectory(X[:, :4], U[:, :3], sample_bound=PROBLEM.bound).restarted(X[:, 1])
    consistent = ai.ConsistentSet(record)
    assert consistent.next_states(U[:, 1]).contains(X[:, 2])
    assert consistent.sigma(U[:, 1]) == pytest.approx(1)
    assert consistent.sigma(U[:, 0]) == np.inf
    with pytest.raises(ai.InvalidInputError, match="never excited"):
        consistent.next_states(U[:, 0])
