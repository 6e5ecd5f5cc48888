import copy
import pickle

import attrs
import numpy as np
import picos
import pytest

import activeinfo as ai
from activeinfo.testing import CheckError, check_certificate

EXAMPLE = ai.load_example("three-state")


class DecayRate(ai.Certificate):
    def __init__(self, rate):
        self.rate = rate

    def variables(self, n, m):
        return {"P": picos.SymmetricVariable("P", n), "L": picos.RealVariable("L", (m, n))}

    def F(self, v, rho):
        rate = float(np.ravel(self.rate)[0])
        return ai.QuadraticStabilization().F(v, rho) - (1 - rate**2) * self.corner(v)

    def corner(self, v):
        first = picos.Constant(np.eye(3 * v.n + v.m, v.n))
        return first * v.P * first.T

    def O(self, n, m):
        return np.eye(3 * n + m, 2 * n + m)

    def K(self, v, alpha, rho):
        return [v.P >> 0, picos.trace(v.P) + alpha == 1]

    def feedback(self, v):
        return v.L, v.P


@pytest.fixture(scope="module")
def record():
    designer = ai.OnlineDesigner(EXAMPLE.task, EXAMPLE.record, EXAMPLE.inputs, policy="prbs", seed=0)
    designer.run(EXAMPLE.plant(0), steps=8)
    return designer.record


def test_a_plain_subclass_passes_the_checks_and_drives_an_experiment():
    task = DecayRate(0.8)
    check_certificate(task)
    designer = ai.OnlineDesigner(task, EXAMPLE.record, EXAMPLE.inputs, cover="adaptive", seed=0)
    designer.run(EXAMPLE.plant(0), steps=10, target="informative")
    assert np.abs(np.linalg.eigvals(EXAMPLE.A + EXAMPLE.B @ designer.certification.gain)).max() < 0.8


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda task: pickle.loads(pickle.dumps(task))]
)
def test_a_used_task_can_be_copied_and_the_copy_changed(record, duplicate):
    task = DecayRate(0.9)
    before = task.certify(record).rho
    other = duplicate(task)
    other.rate = 0.7
    assert other.certify(record).rho == DecayRate(0.7).certify(record).rho < before
    assert task.certify(record).rho == before


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_task_changed_in_place_after_use_is_compiled_anew(record, kind):
    task = DecayRate(kind([0.9]))
    assert task.certify(record).informative
    task.rate[0] = 0.01
    assert not task.certify(record).informative


def slotted():
    @attrs.define
    class Slotted(DecayRate):
        rate: float

    task = Slotted(0.9)
    return task, task


def nested():
    class Settings:
        pass

    class Nested(DecayRate):
        rate = property(lambda self: self.settings.rate)

        def __init__(self):
            self.settings = Settings()
            self.settings.rate = 0.9

    task = Nested()
    return task, task.settings


def on_the_class():
    class Fixed(DecayRate):
        rate = 0.9

        def __init__(self):
            pass

    return Fixed(), Fixed


@pytest.mark.parametrize("make", [slotted, nested, on_the_class])
def test_a_change_is_seen_wherever_the_setting_is_kept(record, make):
    task, holder = make()
    assert task.certify(record).informative
    holder.rate = 0.01
    assert not task.certify(record).informative


def test_a_task_changed_during_an_experiment_does_not_inherit_the_old_certificate(record):
    task = DecayRate(0.9)
    designer = ai.OnlineDesigner(
        task, record, EXAMPLE.inputs, policy="prbs", multipliers="per_sample", seed=0
    )
    task.rate = 0.01
    designer.run(EXAMPLE.plant(1), steps=1)
    assert designer.certification.informative == (designer.certification.task.rate == 0.9)


def test_a_task_changed_after_construction_cannot_be_stored():
    task = DecayRate(0.9)
    task.rate = 0.5
    with pytest.raises(CheckError, match="parameters_can_be_stored"):
        check_certificate(task, n=1, m=1)


def test_a_plain_subclass_of_a_built_in_can_keep_a_setting(record):
    class Scaled(ai.QuadraticStabilization):
        def __init__(self, total):
            self.total = total

        def K(self, v, alpha, rho):
            return [v.P >> 0, picos.trace(v.P) + alpha == self.total]

    assert Scaled(3).certify(record).rho == pytest.approx(3 * Scaled(1).certify(record).rho, rel=1e-5)


# Each constraint, and the same quantity in numpy. The limit is set below what the free optimum uses.
MEASURES = {
    "linear": (lambda v: picos.trace(v.P), lambda P, L: np.trace(P)),
    "norm": (lambda v: abs(v.L), lambda P, L: np.linalg.norm(L)),
    "squared norm": (lambda v: abs(v.L) ** 2, lambda P, L: (L**2).sum()),
    "absolute value": (lambda v: abs(v.L[1, 2]), lambda P, L: abs(L[1, 2])),
    "sum of absolute values": (lambda v: picos.Norm(v.L[:], 1), lambda P, L: np.abs(L).sum()),
    "largest entry": (lambda v: picos.Norm(v.L[:], float("inf")), lambda P, L: np.abs(L).max()),
    "spectral norm": (lambda v: picos.SpectralNorm(v.L), lambda P, L: np.linalg.norm(L, 2)),
    "matrix": (None, lambda P, L: np.linalg.eigvalsh(P)[-1]),
}


@pytest.mark.parametrize("multipliers", ["energy", "per_sample"])
@pytest.mark.parametrize(("expression", "measure"), MEASURES.values(), ids=MEASURES)
def test_a_constraint_in_K_is_enforced_and_no_tighter_than_stated(record, expression, measure, multipliers):
    free = ai.QuadraticStabilization().certify(record, multipliers=multipliers)
    limit = 0.6 * float(measure(free.variables["P"], free.variables["L"]))

    class Limited(ai.QuadraticStabilization):
        def K(self, v, alpha, rho):
            extra = v.P << limit * picos.I(v.n) if expression is None else expression(v) <= limit
            return [*super().K(v, alpha, rho), extra]

    result = Limited().certify(record, multipliers=multipliers)
    assert result.informative and result.rho < free.rho
    assert 0.99 * limit < measure(result.variables["P"], result.variables["L"]) <= limit
    assert Limited().verify(record, result.variables, result.alpha, result.rho, weights=result.weights)
    swapped = {**result.variables, **free.variables}
    assert not Limited().verify(record, swapped, free.alpha, free.rho, weights=free.weights)


@pytest.mark.parametrize("name", ["L", "P"])
def test_the_bounds_of_a_variable_are_enforced(record, name):
    limit = 0.6 * np.abs(ai.QuadraticStabilization().certify(record).variables[name]).max()

    class Bounded(ai.QuadraticStabilization):
        def variables(self, n, m):
            kind, shape = (picos.RealVariable, (m, n)) if name == "L" else (picos.SymmetricVariable, n)
            return {**super().variables(n, m), name: kind(name, shape, lower=-limit, upper=limit)}

    result = Bounded().certify(record)
    assert result.informative
    assert 0.99 * limit < np.abs(result.variables[name]).max() <= limit


def test_a_constraint_that_is_not_convex_is_refused(record):
    class Outside(ai.QuadraticStabilization):
        def K(self, v, alpha, rho):
            return [*super().K(v, alpha, rho), v.L[0] * v.L[1] <= -1]

    with pytest.raises(ai.PluginError, match=r"Outside\.K"):
        Outside().certify(record)
