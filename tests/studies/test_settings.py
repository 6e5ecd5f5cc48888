import subprocess
import sys

import numpy as np
import pytest

import activeinfo as ai
from activeinfo.studies import Study, run

FILE = """
steps = 3
trials = 1
task = "stabilization"
inputs = { kind = "ball", radius = 1 }
policies = ["prbs"]
[plant]
A = [[1.2]]
B = [[1]]
[data]
sample_bound = 0.05
"""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policies": ["prbss"]}, "Did you mean 'prbs'"),
        ({"policies": [{"name": "sdp", "epsilom": 1}]}, "Did you mean 'epsilon'"),
        ({"policies": [{"name": "sdp", "lable": "A"}]}, "Did you mean 'label'"),
        ({"policies": [{"nmae": "sdp"}]}, "Did you mean 'name'"),
        ({"policies": ["prbs", "prbs"]}, "Two policies are labelled"),
        ({"policies": {"two\nlines": "prbs"}}, "one line"),
        ({"policies": []}, "number of policies"),
        ({"policies": "prbs"}, "must be a list"),
        ({"policies": [ai.PrbsPolicy]}, r"Did you mean PrbsPolicy\(\)"),
        ({"multipliers": "each"}, "per_sample"),
        ({"data": {"sample_bund": 1}}, "Did you mean 'sample_bound'"),
        ({"data": {"sample_bound": 1, "x": [[0, 1]]}}, "lacks u"),
        ({"data": {"sample_bound": 1, "x": [[0, 1]], "u": [[1]], "state": 0}}, "not both"),
        ({"data": {"sample_bound": 1, "energy_bound": 1}}, "no samples"),
        ({"data": {"sample_bound": 1, "x": np.zeros((2, 2)), "u": [[0]]}}, "plant has"),
        ({"plant": {"A": [[1]]}}, "lacks B"),
        ({"plant": {"A": [[1]], "B": [[1]], "states": 2}}, "either A and B"),
        ({"plant": lambda x, u: x}, "called with a random generator"),
        ({"plant": 3}, "plant must be"),
        ({"inputs": 1}, "inputs must be a set"),
        ({"target": "informativ"}, "'informative'"),
        ({"stop_at_target": True}, "needs a target"),
        ({"stop_at_target": True, "target": 0.1, "report": {"targets": [0.2]}}, "tell nothing"),
        ({"report": {"target": [1]}}, "Did you mean 'targets'"),
        ({"report": {"by": [5]}}, "past the limit of 4"),
        ({"sweep": {"input.radius": [1]}}, "Did you mean 'inputs'"),
        ({"sweep": {"inputs.radios": [1]}}, "Did you mean 'radius'"),
        ({"sweep": {"inputs.radius": [1, -1]}}, "swept inputs.radius = -1"),
        ({"sweep": {"inputs.radius": 1}}, "list of values"),
        ({"sweep": {"policies.prbz.cover": ["grid"]}}, "Did you mean 'prbs'"),
        ({"sweep": {"cover.max_regions": [4]}}, "not given"),
        ({"trials": 0}, "at least 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(small, changes, message):
    with pytest.raises(ai.InvalidInputError, match=message):
        small(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"trials": 10**9},
        {"steps": 10**9},
        {"trials": 10**5, "steps": 10**3},
        {"sweep": {"seed": range(100), "steps": range(1, 100)}},
        {"plant": {"states": 10**6, "inputs": 1, "spectral_radius": 1}},
        {"data": {"sample_bound": 1, "random_samples": 10**9}},
    ],
)
def test_size_limits(small, changes):
    with pytest.raises(ai.SizeLimitError):
        small(**changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("trials", "trails"), "Did you mean 'trials'"),
        (FILE.replace("steps = 3", ""), "lacks steps"),
        (FILE + "seed = 3", r"seed stands under \[data\]"),
        (FILE + "[", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_file(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ai.InvalidInputError, match=message):
        Study.from_file(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_sweeps_with_or_without_quotes(tmp_path, encoding):
    sweep = '[sweep]\ninputs.radius = [1, 2]\n"plant.A.0.0" = [0.5]'
    (tmp_path / "a.toml").write_text(FILE + sweep, encoding=encoding, newline="\r\n")
    table = run(Study.from_file(tmp_path / "a.toml"), workers=1).to_pandas().query("step > 0")
    assert np.allclose(table["u1"].abs(), table["sweep.inputs.radius"])
    assert table["sweep.plant.A.0.0"].tolist() == [0.5] * 6


def test_objects_and_tables_are_swept_alike(small, untimed):
    sweep = {"inputs.radius": [0.5], "data.sample_bound": [0.06], "policies.v1.0.rule": ["paper", "best"]}
    shared = {"sweep": sweep, "trials": 1}
    tables = small(policies={"v1.0": "socp"}, plant={"A": [[1.2]], "B": [[1]], "noise": 0.01}, **shared)
    objects = small(
        task=ai.QuadraticStabilization(),
        inputs=ai.Ball(1),
        policies={"v1.0": ai.SocpPolicy()},
        plant=ai.LinearPlant([[1.2]], [[1]], 0.01),
        data=ai.DataRecord.from_trajectory([[0]], np.empty((1, 0)), sample_bound=1),
        **shared,
    )
    assert [setup.entrants["v1.0"].policy.rule for setup in objects._setups] == ["paper", "best"]
    assert untimed(run(objects, workers=1)) == untimed(run(tables, workers=1))


def test_each_policy_has_its_own_cover_and_multipliers(small):
    policies = {
        "shared": "prbs",
        "bare": {"name": "prbs", "cover": False},
        "own": {"policy": ai.PrbsPolicy(), "cover": False, "multipliers": "per_sample"},
    }
    study = small(policies=policies, cover={"name": "grid", "max_regions": 8}, trials=1)
    summary = run(study, workers=1).summary().set_index("policy")
    assert (summary["floors"] > 0).tolist() == [True, False, True]
    assert summary.loc["own", "guaranteed"] == 1


def test_import_stays_light():
    heavy = {"matplotlib", "pandas", "click", "tqdm", "loky", "distributed", "numba"}
    code = f"import sys, activeinfo.studies; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
