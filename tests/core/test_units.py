"""The same experiment, measured in other units."""

import dataclasses
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import activeinfo as ai
from tests.core import reference
from tests.core.problems import MULTIPLIERS, TASKS, random_problem, task_of

# Factors on the three states and the two inputs.
UNITS = {
    "small": ([1e-4] * 3, [1e-4] * 2),
    "large": ([1e4] * 3, [1e4] * 2),
    "small states": ([1e-4] * 3, [1e4] * 2),
    "large states": ([1e4] * 3, [1e-4] * 2),
    "mixed": ([1e-4, 1, 1e4], [1e4, 1e-4]),
    "mixed states": ([1e4, 1e-4, 30], [1e-2] * 2),
    "mixed inputs": ([1] * 3, [1e-4, 1e4]),
}


def rescaled(problem, states, inputs):
    states, inputs, printed = np.array(states, dtype=float), np.array(inputs, dtype=float), problem.printed
    signals = np.r_[inputs, np.ones(len(printed.C))]
    printed = dataclasses.replace(
        printed, C=printed.C / states, D=printed.D / inputs, S=printed.S / np.outer(signals, signals)
    )
    record = ai.DataRecord.from_trajectory(
        states[:, None] * problem.x, inputs[:, None] * problem.u, sample_bound=problem.bound * states**2
    )
    return task_of(printed), record


def assert_valid_in_the_first_units(problem, result, states, inputs):
    """Levels may depend on units; stability and dissipativity do not."""
    matrix = (result.storage if result.gain is None else result.lyapunov) * np.outer(states, states)
    gain = None if result.gain is None else result.gain * states / np.array(inputs)[:, None]
    back = types.SimpleNamespace(informative=True, gain=gain, storage=matrix, lyapunov=matrix)
    printed = problem.printed if gain is None else dataclasses.replace(problem.printed, name="stabilization")
    printed.assert_claim(back, problem.A, problem.B)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("multipliers", MULTIPLIERS)
@pytest.mark.parametrize("name", TASKS)
def test_good_data_certify_in_any_units(name, multipliers, units):
    problem = random_problem(name, n=3, m=2, samples=12, noise=0.03)
    task, record = rescaled(problem, *UNITS[units])
    result = task.certify(record, multipliers=multipliers)
    assert result.informative
    assert not result.unbounded
    assert_valid_in_the_first_units(problem, result, *UNITS[units])
    assert task.verify(record, result.variables, result.alpha, result.rho, weights=result.weights)


@pytest.mark.parametrize("name", TASKS)
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 999),
    noise=st.sampled_from([0.01, 0.1, 0.4]),
    exponents=st.lists(st.floats(-4, 4), min_size=5, max_size=5),
)
def test_verdict_is_the_same_in_any_units(name, seed, noise, exponents):
    problem = random_problem(name, seed, n=3, m=2, samples=12, noise=noise)
    units = np.split(10.0 ** np.array(exponents), [3])
    task, record = rescaled(problem, *units)
    result = task.certify(record)
    assert result.informative == problem.task.certify(problem.record).informative
    if result.informative:
        assert_valid_in_the_first_units(problem, result, *units)


@pytest.mark.parametrize("seed", range(12))
def test_a_radius_far_below_rounding_still_certifies(seed):
    problem = random_problem("multiplicative-fragility", seed, n=3, m=2, samples=12, noise=0.1)
    task, record = rescaled(problem, *UNITS["mixed inputs"])
    assert task.certify(record).informative == problem.task.certify(problem.record).informative


@pytest.mark.parametrize("name", TASKS)
def test_poor_data_certify_in_no_units(name):
    problem = random_problem(name, n=3, m=2, samples=8, noise=0.7, fill=0.1)
    assert not problem.task.certify(problem.record).informative
    for units in UNITS.values():
        task, record = rescaled(problem, *units)
        assert not task.certify(record).informative, units


@pytest.mark.parametrize(
    ("name", "units", "factor"),
    [
        *(("multiplicative-fragility", units, 1) for units in list(UNITS)[:4]),
        ("multiplicative-fragility", "mixed states", 1),
        *((name, "mixed inputs", 1) for name in ("h2", "hinf", "hinf-tight")),
        ("additive-fragility", "small", 1),
        ("additive-fragility", "large", 1),
        # A radius is in inputs per state, and γ in outputs per state.
        ("additive-fragility", "small states", 1e16),
        ("additive-fragility", "large states", 1e-16),
        ("h2", "small states", 1e8),
        ("h2", "large states", 1e-8),
        ("hinf", "small states", 1e-8),
        ("hinf", "large states", 1e8),
    ],
)
def test_index_scales_as_its_units_say(name, units, factor):
    problem = random_problem(name, n=3, m=2, samples=12, noise=0.03)
    task, record = rescaled(problem, *UNITS[units])
    assert task.certify(record).rho / factor == pytest.approx(
        problem.task.certify(problem.record).rho, rel=1e-4
    )


@pytest.mark.parametrize("name", TASKS)
def test_certificate_in_mixed_units_holds_in_exact_arithmetic(name):
    problem = random_problem(name, seed=1, n=3, m=2, samples=12, noise=0.03)
    task, record = rescaled(problem, *UNITS["mixed"])
    matrices = (getattr(task, letter, None) for letter in "CDS")
    matrix = reference.PrintedTask(name, 3, 2, *matrices).matrix(
        record, task.certify(record), reference.exact
    )
    assert reference.is_exactly_positive_definite(matrix)
