from pathlib import Path

import numpy as np
import pytest

import activeinfo as ai

EXAMPLE = ai.load_example("h2")
COLD = """
task = "stabilization"
inputs = { kind = "box", lower = 0.1, upper = 100 }
state = [48.5, 45.5]
target = "informative"
budget = 12
noise = { sample_bound = 0.001, estimated = true }
signals = { input_names = ["Q"], state_offset = [48.1, 45.3], input_offset = [33.3] }
"""


def text(values):
    return ",".join(map(repr, np.asarray(values).tolist()))


def test_the_commands_run_the_same_experiment_as_python(init, call):
    init()
    designer = ai.OnlineDesigner(
        EXAMPLE.task, EXAMPLE.record, ai.Box(-0.4, 0.4), target=-7, budget=10, seed=0
    )
    plant = EXAMPLE.plant(0)
    for step in (1, 2):
        asked = call("ask", "rig")
        assert (asked["step"], asked["input"]) == (step, designer.ask().input.tolist())
        x = plant.step(asked["input"])
        assert call("tell", "rig", "--state", text(x))["rho"] == designer.tell(x).rho
    status = call("status", "rig")
    assert status["gain"] == designer.certification.gain.tolist()
    assert (status["samples"], status["steps"], status["remaining"]) == (7, 2, 8)


def test_ask_prints_the_documented_keys_alone(init, call):
    init()
    keys = "step input floor guaranteed safe fallback timed_out note seconds bound_is_estimated"
    assert set(call("ask", "rig")) == set(keys.split())


def test_a_cold_start_in_rig_units_gives_a_stabilizing_gain(init, call, run):
    status, x0, u0 = init(COLD), np.array([48.1, 45.3]), 33.3
    plant = ai.LinearPlant([[1.1, 0.2], [0, 0.7]], [0, 0.05], 0.001, state=[0.4, 0.2], seed=0)
    while not status["done"]:
        asked = call("ask", "rig")
        assert 0.1 <= asked["input"][0] <= 100
        assert asked["bound_is_estimated"]
        x = plant.step(np.array(asked["input"]) - u0) + x0
        told = ("tell", "rig", "--state", text(x), "--applied", text(asked["input"]), "--step", asked["step"])
        status = call(*told)
        assert status["told"]["note"] == asked["note"]
    assert call(*told) == status
    assert status["stop_reason"] == "target"
    assert status["state"] == pytest.approx(x)
    assert np.abs(np.linalg.eigvals(plant.A + plant.B @ status["gain"])).max() < 1
    assert "u = u0 + K (x - x0)" in run("status", "rig").stdout
    assert all("estimated noise bound" in run(command, "rig").stdout for command in ("status", "ask"))


def test_reset_takes_negative_numbers_and_drops_the_proposal(init, call):
    init()
    asked = call("ask", "rig")
    assert call("status", "rig")["pending"]["input"] == asked["input"]
    status = call("reset", "rig", "--state", "-1,-2e-1", "--previous-input", "-0.1")
    assert (status["state"], status["pending"]) == ([-1, -0.2], None)
    assert call("tell", "rig", "--state", "-1.7,-0.5", "--applied", "-0.3")["told"]["input"] == [-0.3]


def test_a_spent_budget_can_be_extended(init, call, run, example):
    assert init(example.replace("budget = 10", "budget = 0"))["stop_reason"] == "budget"
    assert "activeinfo extend" in run("status", "rig").stdout
    assert call("ask", "rig", code=2)["type"] == "StateError"
    assert call("extend", "rig", 2)["remaining"] == 2
    assert call("ask", "rig")["step"] == 1


def test_a_contradiction_is_kept_until_the_bounds_are_widened(init, call, run):
    init()
    told = run("tell", "rig", "--state", "30,-2", "--applied", "0")
    assert "contradicts" in told.stderr
    status = call("status", "rig")
    assert (status["stop_reason"], status["gain"], status["steps"]) == ("contradiction", None, 1)
    assert (
        call("ask", "rig", code=2)["type"] == call("widen", "rig", 1.1, code=2)["type"] == "NoiseBoundError"
    )
    factor = told.stdout.split("activeinfo widen DIR ")[1].split()[0]
    assert call("widen", "rig", factor)["least_factor"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("tell rig --state 1,2,3 --applied 0", "2 entries"),
        ("tell rig --state nan,2 --applied 0", "NaN"),
        ("tell rig --state one,two", "--state must be"),
        ("tell rig --state 1,2", "no proposal"),
        ("tell rig --state 1,2 --applied 0 --step 5", "ahead"),
        ("extend rig 0", "at least 1"),
        ("widen rig 0.5", "at least 1"),
        ("status elsewhere", "activeinfo init"),
        ("init rig --config config.toml", "already holds"),
        ("init config.toml --config config.toml", "is a file"),
    ],
)
def test_a_bad_command_changes_nothing(init, call, arguments, message):
    content = Path(init()["journal"]).read_bytes()
    assert message in call(*arguments.split(), code=2)["error"]
    assert Path("rig/journal.jsonl").read_bytes() == content
