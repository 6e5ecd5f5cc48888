import numpy as np
import pytest
from activeinfo_disk import PolesInDisk

import activeinfo as ai
from activeinfo.testing import certificate_checks, check_certificate

A = np.array([[1.1, 0.5], [-0.3, 0.9]])
B = np.array([[0.2], [1.0]])
DISKS = [(0.0, 0.6), (0.5, 0.3), (-0.4, 0.35), (1.0, 0.8)]


def measured(noise, units=(1, 1, 1), A=A, B=B):
    rng = np.random.default_rng(0)
    state_units, input_unit = np.array(units[:2], dtype=float), units[2]
    pairs = []
    for angle in rng.uniform(0, 2 * np.pi, 10):
        x, u = rng.standard_normal(2), rng.standard_normal(1)
        x_next = A @ x + B @ u + 0.7 * noise * np.array([np.cos(angle), np.sin(angle)])
        pairs.append((state_units[:, None] * np.column_stack([x, x_next]), input_unit * u[:, None]))
    return ai.DataRecord.from_trajectories(pairs, sample_bound=(noise * state_units) ** 2)


def farthest_pole(center, A, B, gain):
    return np.abs(np.linalg.eigvals(A + B @ gain) - center).max()


def in_its_disk(result, A, B):
    return farthest_pole(result.task.center, A, B, result.gain) < result.task.radius


def edge_of(record, count=1000):
    """Plants whose residual uses up the whole bound, from the raw data alone."""
    rng, W, Y = np.random.default_rng(1), record.W, record.Y
    fit = np.linalg.lstsq(W.T, Y.T)[0].T
    left = np.linalg.cholesky(record.energy_bound - (Y - fit @ W) @ (Y - fit @ W).T)
    right = np.linalg.inv(np.linalg.cholesky(W @ W.T))
    for _ in range(count):
        plant = fit + left @ np.linalg.qr(rng.standard_normal((3, 2)))[0].T @ right
        yield plant[:, :2], plant[:, 2:]


@pytest.mark.parametrize(
    "check", certificate_checks(PolesInDisk(center=0.4, radius=0.3), holds=in_its_disk), ids=str
)
def test_contract(check):
    assert check() is None


def test_a_disk_inside_the_unit_disk_has_a_lyapunov_function():
    assert check_certificate(PolesInDisk(center=-0.3, radius=0.7)) is None


@pytest.mark.parametrize(("center", "radius"), DISKS)
def test_the_poles_of_the_edge_come_close_to_the_circle_and_stay_inside(center, radius):
    task, record = ai.make_task("disk", center=center, radius=radius), measured(1e-3)
    while task.certify(wider := record.with_scaled_bounds(1.3)).informative:
        record = wider
    gain = task.certify(record).gain
    assert farthest_pole(center, A, B, gain) < radius
    assert 0.8 * radius < max(farthest_pole(center, *plant, gain) for plant in edge_of(record)) < radius


@pytest.mark.parametrize("multipliers", ["energy", "per_sample"])
@pytest.mark.parametrize("units", [(1e3, 1e-3, 1), (1e-4, 1e-4, 1e2), (1e5, 1, 1e-3)])
def test_units_do_not_change_the_verdict(units, multipliers):
    task = PolesInDisk(center=0.5, radius=0.3)
    gain = task.certify(measured(2e-3, units), multipliers=multipliers).gain
    assert farthest_pole(0.5, A, B, gain * units[:2] / units[2]) < 0.3
    assert not task.certify(measured(0.3, units), multipliers=multipliers).informative


def test_the_unit_disk_is_quadratic_stabilization():
    record = measured(0.05)
    expected = ai.QuadraticStabilization().certify(record).rho
    assert expected > 0
    assert PolesInDisk(radius=1).certify(record).rho == pytest.approx(expected, rel=1e-6)


def test_a_disk_about_zero_is_a_decay_rate():
    record = measured(0.01)
    result = PolesInDisk(radius=0.6).certify(record)
    V = result.lyapunov
    assert result.decay_rate == 0.6
    for A_edge, B_edge in edge_of(record, 100):
        closed = A_edge + B_edge @ result.gain
        assert np.linalg.eigvalsh(0.36 * V - closed.T @ V @ closed)[0] > 0


def test_a_disk_past_the_unit_circle_claims_no_stability():
    result = PolesInDisk(center=1.2, radius=0.5).certify(measured(1e-3))
    assert result.informative and result.lyapunov is None
    assert "within 0.5 of 1.2" in result.summary


def test_a_pole_that_no_input_moves_must_be_in_the_disk_already():
    record = measured(1e-4, A=np.diag([0.7, 1.2]), B=np.array([[0.0], [1.0]]))
    assert PolesInDisk(radius=0.71).certify(record).informative
    assert not PolesInDisk(radius=0.69).certify(record).informative


def test_a_given_gain_is_certified_only_for_a_disk_that_holds_its_poles():
    record = measured(1e-3)
    gain = PolesInDisk(center=0.5, radius=0.2).certify(record).gain
    assert PolesInDisk(center=0.5, radius=0.25).certify(record, gain=gain).informative
    assert not PolesInDisk(center=-0.5, radius=0.7).certify(record, gain=gain).informative


@pytest.mark.parametrize(
    ("name", "value"),
    [("radius", value) for value in (0, -1, np.inf, np.nan, "1", True, 10**400)]
    + [("center", value) for value in (0.5j, np.nan, [0.1, 0.2], None)],
    ids=lambda value: f"{value!s:.10}",
)
def test_a_bad_disk_is_refused(name, value):
    with pytest.raises(ai.InvalidInputError, match=name):
        PolesInDisk(**{"radius": 0.5, name: value})
