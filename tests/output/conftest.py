"""Data from a known plant."""

import numpy as np
import pytest

import activeinfo as ai


class Motor:
    """Its noise is within a sample bound of 2e-4."""

    A, B = np.array([[0.9, 0.3], [-0.2, 0.8]]), np.array([[0.1], [1.0]])

    def data(self, samples=20, seed=0):
        rng = np.random.default_rng(seed)
        u, x = rng.uniform(-1, 1, (1, samples)), np.zeros((2, samples + 1))
        for t in range(samples):
            x[:, t + 1] = self.A @ x[:, t] + self.B @ u[:, t] + rng.uniform(-0.01, 0.01, 2)
        return x, u

    def record(self, samples=20, seed=0, **bounds):
        return ai.DataRecord.from_trajectory(*self.data(samples, seed), **(bounds or {"sample_bound": 2e-4}))

    def mixed_record(self):
        """Two stretches under an energy bound, then samples whose own bound changes, then a reset."""
        stretches = [self.data(6, 1), self.data(5, 2)]
        record = ai.DataRecord.from_trajectories(stretches, energy_bound=0.003, sample_bound=2e-4)
        for u, bound in ((1.0, None), (-1.0, [3e-4, 5e-4]), (0.5, None)):
            record = record.extended(u, self.A @ record.state + self.B[:, 0] * u, sample_bound=bound)
        return record.restarted([0.5, 0.25])


@pytest.fixture
def motor():
    return Motor()
