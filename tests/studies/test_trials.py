import numpy as np
import pytest

import activeinfo as ai
from activeinfo.studies import run


class Counting(ai.InputPolicy):
    needs_full_rank = False

    def __init__(self, fail_at=None):
        self.fail_at, self.calls = fail_at, 0

    def propose(self, context):
        self.calls += 1
        if self.calls == self.fail_at:
            raise RuntimeError("out of ideas")
        return [(-1) ** self.calls / self.calls]


def test_policies_share_first_data_and_noise_within_a_trial(small):
    table = run(small(data={"sample_bound": 0.05, "random_samples": 3}), workers=1).to_pandas()
    table["noise"] = table["x1"] - 1.2 * table["x1"].shift() - table["u1"]
    noise = table.query("step > 0").pivot(index=["trial", "step"], columns="policy", values="noise")
    first = table.query("step == 0").pivot(index="trial", columns="policy", values="rho")
    assert np.allclose(noise["random"], noise["prbs"], atol=1e-12)
    assert 0 < noise["prbs"].abs().max() <= 0.05**0.5
    assert not np.allclose(noise.loc[0], noise.loc[1])
    assert first["random"].equals(first["prbs"]) and first["prbs"].nunique() == 2


def test_a_trial_depends_only_on_the_seed_and_its_number(small):
    def second_trial(**changes):
        table = run(small(**changes), workers=1).to_pandas()
        return table.query("trial == 1 and policy == 'prbs'")["x1"].tolist()

    assert second_trial() == second_trial(trials=3, policies=["prbs"]) != second_trial(seed=1)


def test_each_trial_has_its_own_random_plant(small):
    plant = {"states": 1, "inputs": 1, "spectral_radius": 1.1, "noise": 0}
    table = run(small(plant=plant), workers=1).to_pandas().query("step == 1")
    B = table.assign(B=table["x1"] / table["u1"]).pivot(index="trial", columns="policy", values="B")
    assert np.allclose(B["random"], B["prbs"]) and B["prbs"].nunique() == 2


def test_a_function_can_make_the_plant(small):
    def make(rng):
        return lambda x, u: 0.5 * x + u + rng.uniform(-0.01, 0.01)

    data = {"x": [[1]], "u": [[]], "sample_bound": 1e-4}
    assert run(small(plant=make, data=data), workers=1).summary()["median"].tolist() == [2, 2]


def test_stopping_at_the_target_only_cuts_the_run_short(small):
    study = small(target="informative", steps=6, policies=["lookahead"])
    whole, stopped = (run(study.replace(stop_at_target=stop), workers=1) for stop in (False, True))
    assert whole.outcomes()["steps"].tolist() == [6, 6]
    assert stopped.outcomes()["outcome"].tolist() == ["target", "target"]
    both = stopped.to_pandas().merge(whole.to_pandas(), on=["trial", "step"])
    assert len(both) < 14 and both["rho_x"].equals(both["rho_y"])
    assert (
        stopped.summary()["median"][0] == whole.summary()["median"][0] == stopped.outcomes()["steps"].median()
    )


def test_limits_reach_the_designer(small):
    limits = {"rate_limit": 0.3, "state_limits": {"kind": "box", "lower": -9, "upper": 9}}
    assert run(small(**limits), workers=1).summary()["cut_short"].tolist() == [2, 2]
    table = run(small(when_unsafe="least_risky", **limits), workers=1).to_pandas()
    assert table["u1"].diff().abs().max() <= 0.3 + 1e-9
    assert table["safe"].notna().sum() == 16


def test_a_policy_remembers_nothing_between_trials(small):
    table = run(small(policies=[Counting()]), workers=1).to_pandas()
    assert table.query("step == 1")["u1"].tolist() == [-1, -1]


def test_a_failed_trial_is_kept_and_counted(small):
    with pytest.warns(ai.ActiveInfoWarning, match="2 of 4 runs failed.*out of ideas"):
        result = run(small(policies={"bad": Counting(fail_at=2), "good": "prbs"}), workers=1)
    bad = result.summary().iloc[0]
    assert (bad["trials"], bad["failed"], bad["median"]) == (2, 2, np.inf)
    assert result.to_pandas().query("policy == 'bad'")["step"].tolist() == [0, 1, 0, 1]
    assert "Failed" in result.to_markdown()


def test_a_contradicted_bound_never_counts_as_success(small):
    plant = ai.LinearPlant([[1.2]], [[1]], disturbances=[[0, 0, 0, 1e3]])
    result = run(small(plant=plant, policies=["prbs"], data={"sample_bound": 1e-4}), workers=1)
    assert result.to_pandas()["rho"].max() > 0
    assert result.summary()[["by_4", "cut_short"]].to_numpy().tolist() == [[0, 2]]
