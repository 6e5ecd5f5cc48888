import re
import subprocess
import sys
from pathlib import Path

import pytest

import activeinfo as ai

pytest.importorskip("tclab")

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
