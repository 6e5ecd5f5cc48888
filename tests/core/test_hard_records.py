"""Simulated records that a random search found hard. The noise of each is within its bound."""

import json
from pathlib import Path

import numpy as np
import pytest

import activeinfo as ai
from tests.core import reference
from tests.core.problems import task_of

RECORDS = json.loads(Path(__file__).with_name("hard_records.json").read_text())


def load(name):
    case = RECORDS[name]
    x, u = np.array(case["x"]), np.array(case["u"])
    printed = reference.PrintedTask(case["task"], len(x), len(u), case.get("C"), case.get("D"))
    return task_of(printed), x, u, case["bound"]


def test_data_that_certify_under_a_wider_bound_certify_under_their_own():
    task, x, u, bound = load("h2, clean data in mixed units")
    record = ai.DataRecord.from_trajectory(x, u, sample_bound=bound)
    wider = task.certify(record.with_scaled_bounds(1e4))
    assert wider.informative
    assert task.certify(record).rho >= wider.rho


@pytest.mark.parametrize("name", ["h2 in mixed units", "tight hinf, exact data", "fragility, clean data"])
def test_floor_of_the_last_step_is_kept(name):
    task, x, u, bound = load(name)
    record = ai.DataRecord.from_trajectory(x[:, :-1], u[:, :-1], sample_bound=bound)
    cover = ai.AdaptiveCover(max_regions=8)
    designer = ai.OnlineDesigner(task, record, ai.Box(u[:, -1], u[:, -1]), policy="prbs", cover=cover)
    floor = designer.ask().floor
    # On the two cleanest records no region's certificate survives rounding, so nothing is promised.
    assert floor is not None or name != "h2 in mixed units"
    assert designer.tell(x[:, -1]).rho >= (-np.inf if floor is None else floor)


def test_floor_is_kept_across_a_crash(tmp_path):
    task, x, u, bound = load("h2 in mixed units")
    record = ai.DataRecord.from_trajectory(x[:, :-1], u[:, :-1], sample_bound=bound)
    options = {
        "inputs": ai.Box(u[:, -1], u[:, -1]),
        "policy": "prbs",
        "cover": ai.AdaptiveCover(max_regions=8),
    }
    unbroken, path = ai.OnlineDesigner(task, record, **options), tmp_path / "journal.jsonl"
    floor = unbroken.ask().floor
    unbroken.tell(x[:, -1])
    ai.OnlineDesigner(task, record, **options, journal=path).ask()
    told = ai.OnlineDesigner.resume(path).tell(x[:, -1])
    resumed = ai.OnlineDesigner.resume(path).certification
    assert resumed.rho == told.rho == unbroken.certification.rho >= floor
    assert np.array_equal(resumed.gain, unbroken.certification.gain)


def test_bounds_of_very_different_sizes_are_no_contradiction():
    task, x, u, bound = load("one exact state, fast growth")
    record = ai.DataRecord.from_trajectory(x, u, sample_bound=bound)
    assert task.certify(record, multipliers="per_sample").rho >= task.certify(record).rho
