import numpy as np
import pytest
from activeinfo_multisine import MultisinePolicy

import activeinfo as ai
from activeinfo.testing import policy_checks

A = np.array([[0.6, 0.3], [-0.2, 0.7]])
B = np.array([[1.0, 0.2], [0.3, 0.8]])
BOX = ai.Box([-1, -2], [1, 4])
# Each set with its own measure of an input, which is 1 on the edge.
SETS = {
    "box": (BOX, lambda u: max(abs(u[0]), abs(u[1] - 1) / 3)),
    "mixed units": (ai.Box([-1e-4, -1e2], [1e-4, 1e2]), lambda u: np.abs(u / [1e-4, 1e2]).max()),
    "ball": (ai.Ball(0.5), lambda u: np.linalg.norm(u) / 0.5),
    "ellipsoid": (
        ai.Ellipsoid([1, 0], [[2, 1], [1, 1]]),
        lambda u: (u - [1, 0]) @ [[1, -1], [-1, 2]] @ (u - [1, 0]),
    ),
    "polytope": (ai.Polytope([[-1, 0], [0, -1], [1, 1]], 1), lambda u: max(-u[0], -u[1], u.sum())),
    "intersection": (ai.Ball(1) & ai.Box(-0.5, 2), lambda u: max(np.linalg.norm(u), *(-2 * u))),
}


def run(policy, inputs=BOX, steps=13, seed=0, cold=False, **options):
    rng, x = np.random.default_rng(seed), [np.zeros(2)]
    u = rng.uniform(-0.5, 0.5, (2, 0 if cold else 8))
    for column in u.T:
        x.append(A @ x[-1] + B @ column)
    record = ai.DataRecord.from_trajectory(np.transpose(x), u, sample_bound=1e-4)
    designer = ai.OnlineDesigner("stabilization", record, inputs, policy=policy, seed=seed, **options)
    designer.run(ai.LinearPlant(A, B, noise=1e-4, seed=seed), steps=steps)
    return designer.record.U[:, -steps:], designer


def tones_of(signal):
    spectrum = np.abs(np.fft.rfft(signal))[1:]
    present = spectrum > 1e-6 * spectrum.max()
    np.testing.assert_allclose(spectrum[present], spectrum.max(), rtol=1e-6)
    return (np.flatnonzero(present) + 1).tolist()


@pytest.mark.parametrize("check", policy_checks(MultisinePolicy()), ids=str)
def test_contract(check):
    assert check() is None


@pytest.mark.parametrize(("inputs", "measure"), SETS.values(), ids=SETS)
def test_it_is_a_pure_multisine_that_touches_the_edge_of_the_set(inputs, measure):
    U, _ = run("multisine", inputs)
    assert [tones_of(signal) for signal in U] == [[1, 3, 5], [2, 4, 6]]
    assert max(map(measure, U.T)) == pytest.approx(1, abs=1e-8)


def test_it_is_periodic_and_the_same_whatever_is_measured():
    U, _ = run(MultisinePolicy(tones=2), steps=18)
    np.testing.assert_array_equal(U[:, :9], U[:, 9:])
    np.testing.assert_array_equal(U, run(MultisinePolicy(tones=2), steps=18, seed=5)[0])


def test_tones_spread_over_a_longer_period_at_a_share_of_the_amplitude():
    U, _ = run(MultisinePolicy(tones=2, period=22, amplitude=0.25), steps=22)
    assert [tones_of(signal) for signal in U] == [[1, 7], [4, 10]]
    np.testing.assert_allclose(np.abs(U - [[0], [1]]).max(axis=1), [0.25, 0.75])


def test_the_peaks_stay_low():
    U, _ = run(MultisinePolicy(tones=8), ai.Box(-1, 1), steps=33)
    assert U.std(axis=1).min() > 0.45  # In phase, eight tones would give 0.25.


def test_a_pinned_input_stays_and_the_other_fills_its_range():
    U, _ = run("multisine", ai.Box([-1, 0.3], [1, 0.3]))
    assert (U[1] == 0.3).all() and np.abs(U[0]).max() == pytest.approx(1)


def test_it_moves_along_a_flat_set():
    U, _ = run("multisine", ai.Box(-1, 1) & ai.Polytope([[1, 1], [-1, -1]], [0, 0]))
    np.testing.assert_allclose(U.sum(axis=0), 0, atol=1e-9)
    assert np.abs(U).max() == pytest.approx(1, abs=1e-6)


def test_under_a_rate_limit_the_changes_are_the_multisine():
    U, _ = run("multisine", ai.Box(-9, 9), rate_limit=0.1, previous_input=[0, 0])
    changes = np.diff(U, prepend=0)
    assert [tones_of(signal) for signal in changes] == [[1, 3, 5], [2, 4, 6]]
    assert np.abs(changes).max() == pytest.approx(0.1)


def test_it_keeps_state_limits_that_it_would_otherwise_break():
    assert np.abs(run("multisine")[1].record.Y).max() > 3
    U, designer = run("multisine", state_limits=ai.Box(-1.5, 1.5))
    assert np.abs(designer.record.Y[:, -13:]).max() <= 1.5
    assert U.std(axis=1).min() > 0.1


def test_it_certifies_from_a_cold_start():
    _, designer = run("multisine", cold=True, steps=6)
    assert np.abs(np.linalg.eigvals(A + B @ designer.certification.gain)).max() < 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("tones", 0), ("tones", 2.5), ("period", 10**9), ("period", True), ("amplitude", 0), ("amplitude", 1.5)],
)
def test_a_bad_setting_is_refused(name, value):
    with pytest.raises(ai.InvalidInputError, match=name):
        MultisinePolicy(**{name: value})


def test_a_period_too_short_for_its_tones_is_refused():
    with pytest.raises(ai.InvalidInputError, match="period of at least 13, not 12"):
        run(MultisinePolicy(tones=3, period=12))
