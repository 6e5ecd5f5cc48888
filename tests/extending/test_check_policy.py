import numpy as np
import pytest

import activeinfo as ai
from activeinfo.testing import CheckError, check_policy, policy_checks


def answering(propose, **attributes):
    return type("Broken", (ai.InputPolicy,), {"propose": lambda _, c: propose(c), **attributes})()


class CountsItsCalls(ai.InputPolicy):
    calls = 0

    def propose(self, context):
        self.calls += 1
        return context.inputs.extreme((-1) ** self.calls * np.ones(context.inputs.m))


class HoldsAGenerator(ai.InputPolicy):
    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)

    def propose(self, context):
        return context.inputs.sample(self.rng)


class TakesAFunction(ai.InputPolicy):
    def __init__(self, wave):
        self.wave = wave

    def propose(self, context):
        return context.inputs.clip(np.full(context.inputs.m, self.wave(context.step)))


class TakesEveryWideSetForABox(ai.InputPolicy):
    def propose(self, context):
        region = context.inputs
        return region.upper if region.upper.max() > 40 else region.center


shared = np.random.default_rng(0)
BROKEN = [
    ("returns_an_input", answering(lambda c: None)),
    ("returns_an_input", answering(lambda c: c.inputs.center[:1])),
    ("returns_an_input", answering(lambda c: c.inputs.center * np.nan)),
    ("input_is_in_its_set", answering(lambda c: c.inputs.upper)),
    ("input_is_in_its_set", answering(lambda c: np.zeros(c.inputs.m))),
    ("input_is_in_its_set", answering(lambda c: 1.000001 * c.inputs.extreme(np.ones(c.inputs.m)))),
    ("input_is_in_its_set", answering(lambda c: ai.Choice(c.inputs.center, alternatives=[c.inputs.upper]))),
    ("input_keeps_the_limits", TakesEveryWideSetForABox()),
    ("serves_every_task", answering(lambda c: c.inputs.clip(c.certification.variables["L"][:, 0]))),
    (
        "starts_cold",
        answering(lambda c: c.inputs.clip(-c.record.U[:, -1]), needs_full_rank=False),
    ),
    ("has_no_randomness_of_its_own", answering(lambda c: c.inputs.sample(shared))),
    ("has_no_randomness_of_its_own", HoldsAGenerator()),
    ("has_no_hidden_state", CountsItsCalls()),
    ("parameters_can_be_stored", TakesAFunction(np.sin)),
]


@pytest.mark.parametrize("name", ["socp", "sdp", "random", "prbs", "d-optimal", "lookahead"])
def test_the_built_in_policies_pass(name):
    assert check_policy(name) is None


@pytest.mark.parametrize(("name", "policy"), BROKEN, ids=[name for name, _ in BROKEN])
def test_a_broken_policy_fails_by_the_name_of_its_fault(name, policy):
    with pytest.raises(CheckError, match=name) as caught:
        check_policy(policy)
    assert list(caught.value.failed) == [name]


def test_every_check_has_a_broken_example():
    assert {check.name for check in policy_checks("random")} == {name for name, _ in BROKEN}


@pytest.mark.parametrize(("n", "m"), [(1, 3), (8, 1)])
def test_a_policy_for_one_size_is_checked_at_that_size(n, m):
    policy = answering(lambda c: c.inputs.clip(np.ones((m, n)) @ c.record.state))
    assert check_policy(policy, n=n, m=m) is None
    with pytest.raises(CheckError, match="returns_an_input"):
        check_policy(policy)


def test_checking_leaves_the_policy_as_it_was():
    policy = CountsItsCalls()
    with pytest.raises(CheckError):
        check_policy(policy)
    assert policy.calls == 0
