"""Input sequences, as arrays of shape (plans, steps, m), and the samples that they are predicted to give."""

import itertools

import numpy as np

from activeinfo._arrays import Array
from activeinfo.policies.base import StepContext

ENUMERATED_STEPS = 8


class Planner:
    """Makes admissible plans of one length on the least-squares model."""

    def __init__(self, context: StepContext, horizon: int) -> None:
        self.context, self.horizon, self.m = context, horizon, context.record.m
        self.first, self.later, self.rate = context.inputs, context._limits.inputs, context._limits.rate
        self.starts = context._outlook.rollout(horizon)
        rows = context._outlook.lmi.rows(self.starts.transpose(2, 0, 1))[..., context.record.n :]
        self._rows = rows.reshape(len(rows), -1)
        # With one input and nothing but its range to respect, every extreme plan can be listed.
        self.exhaustive = self.m == 1 and horizon <= ENUMERATED_STEPS

    def rows(self, plans: Array) -> Array:
        """The `w` part of each predicted sample, in conditioned coordinates."""
        flat = self._rows[0] + plans.reshape(len(plans), -1) @ self._rows[1:]
        return flat.reshape(len(plans), self.horizon, -1)

    def extreme(self, directions: Array) -> Array:
        """The plans that go as far as they may along `directions` at every step."""
        plans = self.later._near_extreme(directions)
        if self.first is not self.later:
            plans[:, 0] = self.first._near_extreme(directions[:, 0])
        return self.within_rate(plans)

    def within_rate(self, plans: Array) -> Array:
        for step in range(1, self.horizon if self.rate is not None else 0):
            assert self.rate is not None
            change = plans[:, step] - plans[:, step - 1]
            share = np.minimum(self.rate.reach(np.zeros(self.m), change), 1.0)
            plans[:, step] = plans[:, step - 1] + share[:, None] * change
        return plans

    def spread(self, count: int) -> Array:
        """Plans at full amplitude: all of them if they are few, else `count` at random."""
        if self.exhaustive:
            return self.extreme(
                np.array(list(itertools.product((1.0, -1.0), repeat=self.horizon)))[..., None]
            )
        return self.extreme(
            self.context.rng.standard_normal((count, self.horizon, self.m)) / self.later._radii
        )

    def climbed(self, plans: Array, weights: Array, steps: int) -> Array:
        """Plans moved towards a local maximum of the sum of `rᵀ weights r` over their first `steps` rows."""
        size = steps * len(weights)
        rows = self._rows[:, :size]
        form = (rows.reshape(len(rows), steps, -1) @ weights).reshape(len(rows), size) @ rows[1:].T
        for _ in range(3):
            slopes = form[0] + plans.reshape(len(plans), -1) @ form[1:]
            moved = self.extreme(slopes.reshape(plans.shape) + 1e-300)
            moved[:, steps:] = plans[:, steps:]
            plans = self.within_rate(moved) if steps < self.horizon else moved
        return plans
