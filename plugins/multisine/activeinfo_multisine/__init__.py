"""An offline multisine input."""

import numbers
from typing import Any, ClassVar

import attrs
import numpy as np

import activeinfo as ai

__all__ = ["MultisinePolicy"]

# Each step fits a whole period into the admissible inputs.
_LONGEST_PERIOD = 4096
# A share of the set's width that stays inside even a thin set.
_NUDGE = 2.0**-20


def _optional_count(_: Any, field: Any, value: Any) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and 1 <= value <= _LONGEST_PERIOD):
        raise ai.InvalidInputError(
            f"{field.name} must be a whole number from 1 to {_LONGEST_PERIOD}, but got {value!r}."
        )


def _share(_: Any, field: Any, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= 1:
        raise ai.InvalidInputError(f"{field.name} must be above 0 and at most 1, but got {value!r}.")


@attrs.frozen(kw_only=True)
class MultisinePolicy(ai.InputPolicy):
    """A periodic sum of sines, fixed before the experiment and scaled to fill the admissible inputs.

    No two inputs share a frequency, so they are orthogonal over a period. Schroeder phases keep
    the peaks low.

    Args:
        tones: The number of sines on each input. By default n + 1, or as many as `period` holds.
        period: The period in samples. By default the shortest that holds all the tones.
        amplitude: The share of the largest amplitude that fits.
    """

    tones: int | None = attrs.field(default=None, validator=_optional_count)
    period: int | None = attrs.field(default=None, validator=_optional_count)
    amplitude: float = attrs.field(default=1.0, validator=_share)

    needs_full_rank: ClassVar[bool] = False

    def propose(self, context: ai.StepContext) -> np.ndarray:
        region = context.inputs
        moves = _fitted(self._waveform(context.record.n, region.m), region)
        return region.clip(region.center + self.amplitude * moves[context.step % len(moves)])

    def _waveform(self, n: int, m: int) -> np.ndarray:
        """One period, samples by inputs, with a peak of 1 on each input."""
        longest = self.period or _LONGEST_PERIOD
        tones = self.tones or max(min(n + 1, (longest - 1) // (2 * m)), 1)
        shortest = 2 * m * tones + 1
        if shortest > longest:
            raise ai.InvalidInputError(
                f"{tones} tones on each of {m} inputs need a period of at least {shortest}, not {longest}."
            )
        period = self.period or shortest
        harmonics = np.linspace(1, (period - 1) // 2, m * tones).round().reshape(tones, m)
        order = np.arange(tones)[:, None]
        angles = 2 * np.pi * np.arange(period)[:, None, None] * harmonics / period
        wave = np.cos(angles - np.pi * order * (order + 1) / tones).sum(axis=1)
        return wave / np.abs(wave).max(axis=0)


def _fitted(wave: np.ndarray, region: ai.InputRegion) -> np.ndarray:
    """`wave` as moves from the center, under one scale for all samples: clipping would add tones."""
    center, radii = region.center, (region.upper - region.lower) / 2

    def allowed(moves: np.ndarray) -> np.ndarray:
        return np.array([region.clip(center + move) for move in moves]) - center

    # A small move loses only its part across a flat set.
    moves = allowed(_NUDGE * radii * wave) / _NUDGE
    moving = np.abs(moves) > 1e-3 * radii
    if not moving.any():
        return moves
    # Four times each move is sure to end outside, so that clipping finds the edge.
    return moves * (allowed(4 * moves)[moving] / moves[moving]).min()
