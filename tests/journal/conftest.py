import attrs
import numpy as np
import pytest

import activeinfo as ai

EXAMPLE = ai.load_example("h2")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.jsonl"


@pytest.fixture
def start(path):
    def start(task=EXAMPLE.task, record=EXAMPLE.record, cls=ai.OnlineDesigner, **options):
        return cls(task, record, EXAMPLE.inputs, **{"policy": "random", "seed": 1, "journal": path} | options)

    return start


@pytest.fixture
def advance():
    """Steps the example's plant, with noise that depends on the step alone."""

    def advance(designer, steps=1, push=0.0):
        for _ in range(steps):
            proposal = designer.ask()
            noise = np.random.default_rng(proposal.step).uniform(-0.015, 0.015, 2)
            designer.tell(EXAMPLE.A @ designer.record.state + EXAMPLE.B @ proposal.input + noise + push)
        return designer

    return advance


@pytest.fixture
def snapshot():
    """All that a designer shows, except timings, in a form that compares bit for bit."""

    def exact(value):
        if isinstance(value, np.ndarray):
            return value.shape, value.tobytes()
        if isinstance(value, ai.Step | ai.Proposal):
            return exact(attrs.asdict(value) | {"seconds": 0, "_proof": None})
        if isinstance(value, dict):
            return {key: exact(item) for key, item in value.items()}
        return [exact(item) for item in value] if isinstance(value, list | tuple) else value

    def snapshot(designer):
        shown = {
            "record": "W Y state sample_bounds energy_bound block_bound block_samples bound_is_estimated",
            "certification": "rho gain variables alpha weights informative summary",
            "history": "steps initial_rho target stop_reason message",
        }
        return exact(
            {
                f"{part}.{name}": getattr(getattr(designer, part), name)
                for part, names in shown.items()
                for name in names.split()
            }
            | {"pending": designer.pending, "remaining": designer.remaining}
            | {"contradiction": str(designer.contradiction), "metadata": designer.metadata}
        )

    return snapshot
