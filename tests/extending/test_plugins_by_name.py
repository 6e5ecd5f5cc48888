"""The packages under plugins/, reached only through their entry points."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import activeinfo as ai
from activeinfo import studies
from activeinfo.cli import main

A = np.array([[1.1, 0.2], [0.1, 0.5]])
B = np.array([[1.0], [0.6]])
NOISE = 1e-4
TASKS = {"disk": {"center": 0.3, "radius": 0.5}, "sparse": {"pattern": [[1, 0]]}}
POLICIES = ["socp", "sdp", "random", "prbs", "d-optimal", "lookahead", "multisine"]
COVERS = ["grid", "adaptive"]
MULTIPLIERS = ["energy", "per_sample"]


def keeps_its_claim(task, gain):
    poles = np.linalg.eigvals(A + B @ np.array(gain))
    if task == "disk":
        return np.abs(poles - 0.3).max() < 0.5
    return gain[0][1] == 0 and np.abs(poles).max() < 1


def trajectory():
    plant, u = ai.LinearPlant(A, B, NOISE, state=[0.5, -1], seed=0), np.array([[-1.0, 1, -1, -1, 1, 1]])
    return np.column_stack([plant.state, *map(plant.step, u.T)]), u


def designer_of(task, policy, cover=None, record=None, inputs=None, **options):
    return ai.OnlineDesigner(
        ai.make_task(task, **TASKS[task]),
        record or ai.DataRecord.from_trajectory(*trajectory(), sample_bound=NOISE),
        inputs or ai.Box(-1, 1),
        policy=policy,
        cover=cover and ai.make_cover(cover, max_regions=16),
        seed=0,
        **options,
    )


def command(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def toml_table(name, table):
    return f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())


@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("task", TASKS)
def test_every_combination_keeps_its_floor_and_its_claim(task, policy, cover, multipliers):
    designer = designer_of(task, policy, cover, multipliers=multipliers)
    proposal = designer.ask()
    worst = ai.ConsistentSet(designer.record).next_states(proposal.input).sample(0, edge=True)
    step = designer.tell(
        ai.LinearPlant(A, B, NOISE, state=designer.record.state, seed=1).step(proposal.input)
    )
    assert keeps_its_claim(task, designer.certification.gain)
    assert step.rho >= proposal.floor - 1e-6
    if multipliers == "energy":
        before = ai.DataRecord.from_trajectory(*trajectory(), sample_bound=NOISE)
        assert designer.task.certify(before.extended(proposal.input, worst)).rho >= proposal.floor - 1e-6


@pytest.mark.parametrize(("units", "cover"), [((1, 1, 1), None), ((1e3, 1e-3, 1e-2), "adaptive")], ids=str)
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("task", TASKS)
def test_a_cold_start_arrives(task, policy, units, cover):
    states, drive = np.array(units[:2], dtype=float), units[2]
    bound = NOISE * states**2
    record = ai.DataRecord.from_trajectory(np.zeros(2), np.empty((1, 0)), sample_bound=bound)
    plant = ai.LinearPlant(states[:, None] * A / states, states[:, None] * B / drive, bound, seed=0)
    designer = designer_of(task, policy, cover, record, ai.Box(-drive, drive))
    assert designer.run(plant, steps=15, target="informative").stop_reason == "target"
    assert keeps_its_claim(task, designer.certification.gain * states / drive)


@pytest.mark.parametrize("task", TASKS)
def test_a_journal_resumes_by_name(task, tmp_path):
    policy = ai.make_policy("multisine", tones=2, amplitude=0.7)
    designer = designer_of(task, policy, "adaptive", journal=tmp_path / "run.jsonl")
    designer.run(ai.LinearPlant(A, B, NOISE, seed=0), steps=2)
    resumed = ai.OnlineDesigner.resume(tmp_path / "run.jsonl")
    assert resumed.policy == policy
    np.testing.assert_array_equal(resumed.certification.gain, designer.certification.gain)
    unbroken = designer_of(task, policy, "adaptive")
    unbroken.run(ai.LinearPlant(A, B, NOISE, seed=0), steps=2)
    np.testing.assert_array_equal(resumed.ask().input, unbroken.ask().input)


@pytest.mark.parametrize("task", TASKS)
def test_certify_takes_the_name_and_verify_takes_the_export(task, tmp_path):
    x, u = trajectory()
    log, saved = tmp_path / "log.csv", tmp_path / "result.json"
    np.savetxt(log, np.vstack([x, np.append(u, 0)]).T, delimiter=",", header="x1,x2,u", comments="")
    parameters = [f"--param={key}={json.dumps(value)}" for key, value in TASKS[task].items()]
    columns = ["--states=x1,x2", "--inputs=u", f"--sample-bound={NOISE}"]
    answer = command("certify", log, *columns, "--task", task, *parameters, "--export", saved)
    assert keeps_its_claim(task, answer["gain"])
    assert CliRunner().invoke(main, ["verify", str(saved)]).exit_code == 0


@pytest.mark.parametrize("task", TASKS)
def test_an_experiment_on_the_command_line_takes_the_names(task, tmp_path):
    config, folder, plant = tmp_path / "rig.toml", tmp_path / "run", ai.LinearPlant(A, B, NOISE, seed=0)
    config.write_text(
        toml_table("task", {"name": task, **TASKS[task]})
        + toml_table("policy", {"name": "multisine", "tones": 2})
        + toml_table("inputs", {"kind": "ball", "radius": 1})
        + toml_table("noise", {"sample_bound": NOISE})
        + toml_table("data", {"x": [[0], [0]], "u": [[]]})
    )
    command("init", folder, "--config", config)
    for _ in range(6):
        state = plant.step(command("ask", folder)["input"])
        command("tell", folder, "--state={},{}".format(*state))
    assert keeps_its_claim(task, command("status", folder)["gain"])


@pytest.mark.parametrize("task", TASKS)
def test_a_study_takes_the_names(task, tmp_path):
    x, u = trajectory()
    file = tmp_path / "study.toml"
    file.write_text(
        "trials = 2\nsteps = 2\n"
        + toml_table("task", {"name": task, **TASKS[task]})
        + toml_table("inputs", {"kind": "ball", "radius": 1})
        + toml_table("plant", {"A": A.tolist(), "B": B.tolist()})
        + toml_table("data", {"x": x.tolist(), "u": u.tolist(), "sample_bound": NOISE})
        + '[policies]\noffline = { name = "multisine", tones = 2 }\nonline = "lookahead"\n'
    )
    last = studies.run(studies.Study.from_file(file), workers=1).to_pandas().query("step == 2")
    assert sorted(last.policy) == ["offline", "offline", "online", "online"]
    assert (last.rho > 0).all()


@pytest.mark.parametrize("name", [*TASKS, "multisine"])
def test_a_plugin_uses_public_names_only(name):
    source = Path(__file__).parents[2] / "plugins" / name / f"activeinfo_{name}" / "__init__.py"
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "activeinfo." not in ast.unparse(node)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "ai":
            assert node.attr in ai.__all__
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert f"def {node.attr}(" in source.read_text(encoding="utf-8")
