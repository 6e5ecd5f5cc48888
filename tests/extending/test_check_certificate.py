import subprocess
import sys

import attrs
import numpy as np
import picos
import pytest

import activeinfo as ai
from activeinfo.testing import CheckError, certificate_checks, check_certificate

Stabilization = ai.QuadraticStabilization


class FixedOutput(ai.H2Control):
    def __init__(self):
        super().__init__([[1]], np.ones((1, 2)))


class SmallGain(Stabilization):
    threshold = -np.inf

    def F(self, v, rho):
        return super().F(v, 0)

    def K(self, v, alpha, rho):
        return [v.P >> picos.I(v.n), abs(v.L) <= -rho]


drift = np.random.default_rng(0)
SOUND = {
    "stabilization": "stabilization",
    "additive-fragility": "additive-fragility",
    "multiplicative-fragility": "multiplicative-fragility",
    "h2": ai.H2Control([[1, 0]], [[0]]),
    "hinf, four inputs": ai.HInfinityControl([[1, 0]], np.ones((1, 4))),
    "hinf, tight": ai.HInfinityControl(np.eye(3), np.ones((3, 2)), tight=True),
    "dissipativity": ai.load_example("dissipativity").task,
    "an output written into the class": FixedOutput(),
    "rho only in K": SmallGain(),
    "passivity": ai.Dissipativity([[1]], [[1]], [[0, 1], [1, 0]]),
}


def changed(base=Stabilization, **methods):
    """A subclass in which each method is a function of what the base returns, and of the arguments."""

    def override(name, change):
        return lambda self, *arguments: change(getattr(base, name)(self, *arguments), *arguments)

    return type("Changed", (base,), {name: override(name, change) for name, change in methods.items()})


def identity(F):
    return picos.I(F.shape[0])


@attrs.frozen(eq=False)
class TakesAFunction(Stabilization):
    weight: object


@attrs.frozen(eq=False)
class NeedsAnArray(Stabilization):
    weights: np.ndarray = attrs.field(converter=lambda weights: weights.ravel())


@attrs.frozen(eq=False)
class DrawsItsOwnSetting(Stabilization):
    total: float = attrs.field(init=False, factory=lambda: 1 + drift.random())

    def K(self, v, alpha, rho):
        return [v.P >> 0, picos.trace(v.P) + alpha == self.total]


BROKEN = [
    ("variables_are_real", changed(variables=lambda own, n, m: own | {"k": picos.IntegerVariable("k")})()),
    ("variables_are_real", changed(variables=lambda own, n, m: list(own.values()))()),
    ("F_is_affine", changed(F=lambda F, v, rho: picos.block([[v.P * v.P]]))()),
    ("F_is_affine", changed(F=lambda F, v, rho: F * rho)()),
    ("F_is_affine", changed(F=lambda F, v, rho: F + picos.RealVariable("undeclared") * identity(F))()),
    ("F_is_symmetric", changed(F=lambda F, v, rho: F + v.L[0] * picos.Constant(np.eye(F.shape[0], k=1)))()),
    ("O_fits_F", changed(O=lambda O, n, m: O[:-1])()),
    ("O_fits_F", changed(O=lambda O, n, m: O.T)()),
    ("O_fits_F", changed(O=lambda O, n, m: np.eye(3 * n + 1, 2 * n + m))()),
    ("K_is_conic", changed(K=lambda K, v, alpha, rho: K[0])()),
    ("K_is_conic", changed(K=lambda K, v, alpha, rho: [*K, picos.exp(alpha) <= 2])()),
    ("task_compiles", changed(feedback=lambda pair, v: pair[::-1])()),
    ("task_compiles", changed(F=lambda F, v, rho: F + rho * identity(F))()),
    ("task_is_repeatable", changed(F=lambda F, v, rho: F - drift.random() * rho * identity(F))()),
    ("parameters_can_be_stored", TakesAFunction(np.sqrt)),
    ("parameters_can_be_stored", NeedsAnArray(np.ones(2))),
    ("parameters_can_be_stored", DrawsItsOwnSetting()),
    ("larger_rho_is_harder", changed(F=lambda F, v, rho: F + 2 * rho * identity(F))()),
    (
        "larger_rho_is_harder",
        changed(ai.H2Control, K=lambda K, v, alpha, rho: [K[0], picos.trace(v.Z) <= rho])([[1, 0]], 0),
    ),
    ("K_is_normalized", changed(K=lambda K, v, alpha, rho: K[:1])()),
    ("K_is_normalized", changed(K=lambda K, v, alpha, rho: [v.P >> picos.I(v.n)])()),
    ("good_data_certify", changed(F=lambda F, v, rho: -F - 2 * rho * identity(F))()),
    ("result_is_well_formed", changed(gain=lambda gain, v: gain.T)()),
    ("result_is_well_formed", changed(terms=lambda terms, v, rho: {"rho": 2 * rho})()),
    ("result_is_well_formed", changed(terms=lambda terms, v, rho: {"energy": np.sum})()),
    ("claim_holds", changed(gain=lambda gain, v: -gain, terms=lambda *_: {})()),
    ("claim_holds", changed(gain=lambda gain, v: v.L)()),
    ("claim_holds", changed(terms=lambda terms, v, rho: {"lyapunov": v.P})()),
]


@pytest.mark.parametrize("task", SOUND.values(), ids=SOUND)
def test_the_built_in_tasks_pass(task):
    assert check_certificate(task) is None


@pytest.mark.parametrize(("name", "task"), BROKEN, ids=[name for name, _ in BROKEN])
def test_a_broken_task_fails_by_the_name_of_its_fault(name, task):
    with pytest.raises(CheckError, match=name) as caught:
        check_certificate(task)
    assert list(caught.value.failed) == [name]


def test_every_check_has_a_broken_example():
    assert {check.name for check in certificate_checks("stabilization")} == {name for name, _ in BROKEN}


def test_all_faults_are_named_with_the_checks_that_could_not_run():
    task = changed(O=lambda O, n, m: O[1:], K=lambda *_: None)()
    with pytest.raises(AssertionError, match="Not run until then: task_compiles") as caught:
        check_certificate(task)
    assert list(caught.value.failed) == ["O_fits_F", "K_is_conic"]


def test_a_single_check_does_not_pass_when_it_could_not_run():
    checks = {str(check): check for check in certificate_checks(changed(O=lambda O, n, m: O.T)())}
    checks["F_is_symmetric"]()
    with pytest.raises(CheckError, match="O_fits_F"):
        checks["claim_holds"]()


def test_the_authors_own_claim_is_tried_on_the_edge_and_not_only_at_the_center():
    def near_the_fit(result, A, B):
        return np.allclose(A, ai.ConsistentSet(result.record).center.A)

    with pytest.raises(CheckError, match=r"claim_holds.*holds returned false"):
        check_certificate("stabilization", holds=near_the_fit)


def test_a_given_record_is_the_one_that_is_used():
    with pytest.raises(CheckError, match="good_data_certify: The given record does not certify"):
        check_certificate("stabilization", record=ai.load_example("stabilization").record)


def test_a_given_size_that_the_task_refuses_is_reported():
    with pytest.raises(CheckError, match="C must have 3 columns"):
        check_certificate(SOUND["h2"], n=3)


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (Stabilization, {}, "Did you mean QuadraticStabilization()"),
        ("stabilization", {"n": 0}, "n must be"),
        ("stabilization", {"holds": True}, "holds must be"),
        ("stabilization", {"record": "log.csv"}, "record must be"),
        ("stabilization", {"record": ai.load_example("h2").record, "n": 3}, "agree"),
    ],
)
def test_bad_arguments_are_not_blamed_on_the_task(task, options, message):
    with pytest.raises(ai.InvalidInputError, match=message):
        check_certificate(task, **options)


def test_the_checks_do_not_import_pytest():
    code = "import sys, activeinfo.testing; print('pytest' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
