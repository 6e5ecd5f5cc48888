import random
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import activeinfo as ai

tclab = pytest.importorskip("tclab")

SCRIPT = Path(__file__).parents[2] / "examples" / "tclab_experiment.py"


def test_a_cold_start_ends_in_a_gain_that_regulates_the_simulator(tmp_path):
    output = subprocess.check_output([sys.executable, SCRIPT, "--out", tmp_path], encoding="utf-8")
    open_loop, closed_loop = re.search(r"load: ([\d.]+) °C in open loop, ([\d.]+)", output).groups()
    assert float(closed_loop) < 0.8 * float(open_loop)
    assert "Certified" in (tmp_path / "report.html").read_text(encoding="utf-8")
    resumed = ai.OnlineDesigner.resume(tmp_path / "journal.jsonl")
    assert ai.load_result(tmp_path / "result.json").gamma == pytest.approx(
        resumed.certification.gamma, rel=1e-4
    )


def test_the_examples_noise_bound_covers_the_simulator_at_full_swing():
    script = runpy.run_path(str(SCRIPT))
    random.seed(1)
    rig = script["Rig"](tclab.TCLabModel(synced=False), simulated=True)
    u = script["HEAT_SWING"] * np.random.default_rng(1).choice([-1, 1], (2, 200))
    x = np.transpose([rig.step(heat) for heat in [np.zeros(2), *u.T]])
    record = ai.DataRecord.from_trajectory(x, u, sample_bound=script["NOISE"] ** 2)
    assert ai.QuadraticStabilization().certify(record, multipliers="per_sample").informative
