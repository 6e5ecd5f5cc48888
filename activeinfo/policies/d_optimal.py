"""The input that lies farthest outside the data."""

import attrs
import numpy as np

from activeinfo._arrays import Array
from activeinfo.policies.base import Choice, InputPolicy, StepContext
from activeinfo.sets.region import InputRegion


@attrs.frozen
class DOptimalPolicy(InputPolicy):
    """The largest σ(u), which raises `det(W Wᵀ)` the most. It ignores the task."""

    def propose(self, context: StepContext) -> Choice:
        inputs, sigmas = farthest_inputs(context.consistent._whitening, context.record.state, context.inputs)
        return Choice(inputs[0], alternatives=inputs[1:3][sigmas[1:3] >= 0.95 * sigmas[0]])


def farthest_inputs(rows: Array, state: Array, region: InputRegion) -> tuple[Array, Array]:
    """Distinct local maxima of `|rows @ (state, u)|` over the region, the largest first, and their values."""
    offset, matrix = rows[:, : len(state)] @ state, rows[:, len(state) :]
    axes = np.linalg.svd(matrix * region._radii)[2] / region._radii
    points = np.vstack([region._near_extreme(np.vstack([axes, -axes])), region._outline])
    # A convex function never falls on moving to the point that maximizes its linearization.
    for _ in range(12 if region.m > 1 else 0):
        points = region._near_extreme((offset + points @ matrix.T) @ matrix + 1e-300)
    values = np.linalg.norm(offset + points @ matrix.T, axis=1)
    order = distinct(points[np.argsort(-values, kind="stable")], region, 4)
    points = points[np.argsort(-values, kind="stable")][order]
    for _ in range(3 if region._outline_is_rough else 0):
        points = region.extreme((offset + points @ matrix.T) @ matrix + 1e-300)
    values = np.linalg.norm(offset + points @ matrix.T, axis=1)
    order = np.argsort(-values, kind="stable")
    return points[order], values[order]


def distinct(points: Array, region: InputRegion, most: int) -> list[int]:
    """The first few points that differ from all before them by a fifth of the region's radius."""
    scaled, chosen = points / region._radii, []
    left = np.ones(len(points), dtype=bool)
    while left.any() and len(chosen) < most:
        chosen.append(int(left.argmax()))
        left &= np.abs(scaled - scaled[chosen[-1]]).max(axis=1) > 0.2
    return chosen
