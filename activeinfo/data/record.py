"""Measured samples with their noise bounds."""

import itertools
import threading
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from activeinfo._arrays import Array, as_array, as_number, as_vector, frozen
from activeinfo.data import gram
from activeinfo.data.bounds import EstimatedBound, Schedule, as_bound
from activeinfo.errors import ActiveInfoWarning, InvalidInputError, SizeLimitError

Bound = ArrayLike | EstimatedBound

MAX_SIGNALS = 60
# Fourth powers of the data must stay within the range of floats.
MAX_VALUE = 1e60


class _Tape:
    """Rows that a record shares with its extensions. Written rows never change."""

    def __init__(self, rows: Array, spare: int = 64) -> None:
        self.used = len(rows)
        self.rows = np.concatenate([rows, np.empty((max(spare, self.used // 2), rows.shape[1]))])
        self._lock = threading.Lock()

    def appended(self, length: int, row: Array) -> "_Tape":
        with self._lock:
            if self.used == length < len(self.rows):
                self.rows[length] = row
                self.used += 1
                return self
        return _Tape(self.rows[:length]).appended(length, row)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return _Tape, (self.rows[: self.used],)


@attrs.frozen(eq=False, repr=False)
class DataRecord:
    """Samples of `x⁺ = A x + B u + e`, with what is known about the noise `e`.

    Make one with `from_trajectory` or `from_trajectories`. A record never changes: `extended`
    returns a longer one, at a cost that does not grow with its length.

    Attributes:
        state: The latest state, from which the next sample starts.
        samples: The number of transitions, T.
        block_bound: The `energy_bound` that was given, or None.
        block_samples: How many samples, from the first, are bounded by `block_bound` alone.
        bound_is_estimated: Whether any bound was an `EstimatedBound`.
    """

    state: Array
    samples: int
    block_bound: Array | None
    block_samples: int
    bound_is_estimated: bool
    _schedule: Schedule | None
    _tape: _Tape
    _gram: Array
    _total_bound: Array

    @classmethod
    def from_trajectory(
        cls,
        x: ArrayLike,
        u: ArrayLike,
        *,
        sample_bound: Bound | None = None,
        energy_bound: Bound | None = None,
    ) -> "DataRecord":
        """A record of one trajectory.

        A bound is a matrix, a vector (its diagonal) or a number (that multiple of the identity),
        in squared units.

        Args:
            x: States, n by T+1. A flat array is one signal, or one state if there are no inputs yet.
            u: Inputs, m by T. An m by 0 array makes an empty record, for a cold start.
            sample_bound: Ω, with `e eᵀ ⪯ Ω` for each sample added later, and for each given sample
                if `energy_bound` is left out. An n by n by k array changes with time: slice t
                bounds sample t, and the last slice holds from then on.
            energy_bound: Δ, with `E Eᵀ ⪯ Δ` for the given samples together.
        """
        return cls.from_trajectories([(x, u)], sample_bound=sample_bound, energy_bound=energy_bound)

    @classmethod
    def from_trajectories(
        cls,
        trajectories: Iterable[tuple[ArrayLike, ArrayLike]],
        *,
        sample_bound: Bound | None = None,
        energy_bound: Bound | None = None,
    ) -> "DataRecord":
        """A record of separate `(x, u)` trajectories of one plant. One `energy_bound` covers them all."""
        try:
            given = [(x, u) for x, u in trajectories]
        except (TypeError, ValueError):
            given = []
        if not given:
            raise InvalidInputError("trajectories must be a list of one or more (x, u) pairs.")
        pairs = [_checked(x, u, f" of trajectory {i}" * (len(given) > 1)) for i, (x, u) in enumerate(given)]
        shapes = sorted({(len(x), len(u)) for x, u in pairs})
        if len(shapes) > 1:
            raise InvalidInputError(f"Trajectories must agree in (states, inputs), but have {shapes}.")
        rows = np.concatenate([np.concatenate([x[:, 1:], x[:, :-1], u]).T for x, u in pairs])
        state = frozen(pairs[-1][0][:, -1].copy())
        zero = gram.precise(np.zeros((len(state), len(state))))
        unbounded = cls(state, len(rows), None, 0, False, None, _Tape(rows), gram.gram_of(rows), zero)
        return unbounded.with_bounds(sample_bound=sample_bound, energy_bound=energy_bound)

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.state)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return len(self._gram) - 2 * self.n

    @property
    def X(self) -> Array:
        """The state at the start of each sample, n by T."""
        return self.W[: self.n]

    @property
    def U(self) -> Array:
        """The inputs, m by T."""
        return self.W[self.n :]

    @property
    def W(self) -> Array:
        """`X` over `U`."""
        return frozen(self._tape.rows[: self.samples, self.n :].T)

    @property
    def Y(self) -> Array:
        """The state at the end of each sample, n by T."""
        return frozen(self._tape.rows[: self.samples, : self.n].T)

    @property
    def trajectories(self) -> list[tuple[Array, Array]]:
        """The unbroken stretches, as `from_trajectories` takes them. The last ends in `state`."""
        X, U, Y = self.X, self.U, self.Y
        edges = [0, *(np.flatnonzero((X[:, 1:] != Y[:, :-1]).any(axis=0)) + 1), self.samples]
        spans = itertools.pairwise(edges)
        pairs = [(np.hstack([X[:, a : a + 1], Y[:, a:b]]), U[:, a:b]) for a, b in spans if b > a]
        if not pairs or (Y[:, -1] != self.state).any():
            pairs.append((self.state[:, None], U[:, :0]))
        return pairs

    @property
    def sample_bound(self) -> Array | None:
        """Ω for the next sample, or None if the record has only an energy bound."""
        return None if self._schedule is None else frozen(self._schedule.at(self.samples))

    @property
    def sample_bounds(self) -> Array | None:
        """Ω in time, n by n by k, as `from_trajectory` takes it: the last slice holds from then on."""
        if self._schedule is None:
            return None
        return frozen(np.moveaxis(self._schedule.at(np.arange(self._schedule.starts[-1] + 1)), 0, 2))

    @property
    def energy_bound(self) -> Array:
        """Δ for all samples: the block's bound plus the bounds of the samples outside it."""
        return frozen(self._total_bound.astype(float))

    def extended(self, u: ArrayLike, x_next: ArrayLike, *, sample_bound: Bound | None = None) -> "DataRecord":
        """A record that is one sample longer. `sample_bound` replaces the bound for this sample alone."""
        u = _within_range("u", as_vector("u", u, self.m))
        x_next = _within_range("x_next", as_vector("x_next", x_next, self.n))
        record = self if sample_bound is None else self._rebound(sample_bound, once=True)
        if self._schedule is None and record.sample_bound is not None:
            # Nothing bounds the samples to come, so this one joins the block.
            total = self.energy_bound + record.sample_bound
            longer = record.extended(u, x_next)
            return longer._bounded(None, frozen(total), longer.samples, longer.bound_is_estimated)
        bound = record.sample_bound
        if bound is None:
            raise InvalidInputError(
                "This record has no sample_bound, so nothing bounds the noise of a new sample. "
                "Pass sample_bound= when you make the record."
            )
        row = np.concatenate([x_next, self.state, u])
        return attrs.evolve(
            record,
            state=x_next,
            samples=self.samples + 1,
            tape=self._tape.appended(self.samples, row),
            gram=gram.with_sample(self._gram, row),
            total_bound=gram.added(self._total_bound, bound),
        )

    def restarted(self, state: ArrayLike) -> "DataRecord":
        """The same samples, with the next one starting from `state`."""
        return attrs.evolve(self, state=_within_range("state", as_vector("state", state, self.n)))

    def with_sample_bound(self, sample_bound: Bound) -> "DataRecord":
        """The same samples and their bounds, with a new bound for those to come."""
        return self._rebound(sample_bound, once=False)

    def with_bounds(
        self, *, sample_bound: Bound | None = None, energy_bound: Bound | None = None
    ) -> "DataRecord":
        """The same samples under other bounds, as if all had been given to `from_trajectory`."""
        if sample_bound is None and energy_bound is None:
            raise InvalidInputError(
                "A record needs a noise bound: sample_bound (for each sample), energy_bound (for all "
                "given samples together), or both. Use 0 for exact data."
            )
        return self._bounded(
            None if sample_bound is None else Schedule.parse(sample_bound, self.n),
            None if energy_bound is None else as_bound("energy_bound", energy_bound, self.n),
            0 if energy_bound is None else self.samples,
            isinstance(sample_bound, EstimatedBound) or isinstance(energy_bound, EstimatedBound),
        )

    def with_scaled_bounds(self, factor: float) -> "DataRecord":
        """The same samples with every bound, past and future, multiplied by `factor`."""
        factor = as_number("factor", factor, positive=True)
        schedule = self._schedule
        return self._bounded(
            None if schedule is None else Schedule(schedule.starts, frozen(schedule.bounds * factor)),
            None if self.block_bound is None else frozen(self.block_bound * factor),
            self.block_samples,
            self.bound_is_estimated,
        )

    def _bounded(
        self, schedule: Schedule | None, block: Array | None, first: int, estimated: bool
    ) -> "DataRecord":
        total = gram.precise(np.zeros((self.n, self.n)) if block is None else block)
        if schedule is not None:
            total = gram.added(total, schedule.total(first, self.samples))
        return attrs.evolve(
            self,
            schedule=schedule,
            block_bound=block,
            block_samples=first,
            bound_is_estimated=estimated,
            total_bound=total,
        )

    def _rebound(self, value: Bound, *, once: bool) -> "DataRecord":
        bound = as_bound("sample_bound", value, self.n)
        schedule = self._schedule or Schedule.parse(bound, self.n)
        return attrs.evolve(
            self,
            schedule=schedule.changed(self.samples, bound, once=once),
            bound_is_estimated=self.bound_is_estimated or isinstance(value, EstimatedBound),
        )

    def __repr__(self) -> str:
        return f"DataRecord(n={self.n}, m={self.m}, samples={self.samples})"


def _checked(states: Any, inputs: Any, which: str) -> tuple[Array, Array]:
    x, u = as_array("x" + which, states), np.atleast_2d(as_array("u" + which, inputs))
    x = x.reshape(-1, 1) if x.ndim < 2 and u.shape[-1] == 0 else np.atleast_2d(x)
    if x.ndim != 2 or u.ndim != 2 or not len(x) or not len(u) or x.shape[1] != u.shape[1] + 1:
        # Each repair, with the samples that it would give: the likeliest gives the most.
        hints = [
            (
                u.shape[0] * (x.shape[0] == u.shape[0] + 1),
                " The transposes would fit: time runs along the last axis.",
            ),
            (u.shape[-1] * (x.shape[0] == u.shape[-1] + 1), " The transpose of x would fit."),
            (u.shape[0] * (x.shape[-1] == u.shape[0] + 1), " The transpose of u would fit."),
            (
                u.shape[-1] * (x.shape[-1] == u.shape[-1]),
                " Drop the last input, whose next state was not measured.",
            ),
            (u.shape[0] * (x.shape[0] == u.shape[0]), " Transpose both, and drop the last input."),
            (0.5, ""),
        ]
        raise InvalidInputError(
            f"x{which} must be n by T+1 and u m by T, but x has shape {x.shape} and u {u.shape}."
            + max(hints)[1]
        )
    if len(x) + len(u) > MAX_SIGNALS:
        raise SizeLimitError(
            f"{len(x)} states and {len(u)} inputs are past the limit of {MAX_SIGNALS} signals in all."
            + " The transposes would fit: time runs along the last axis." * (len(x) == len(u) + 1)
        )
    if len(x) == len(u) + 1 and len(u) > 2 * x.shape[1] > 2:
        warnings.warn(
            f"x{which} was read as {len(x)} states over {x.shape[1]} times. If time runs down its rows, "
            "pass the transposes of x and u.",
            ActiveInfoWarning,
            stacklevel=4,
        )
    return _within_range("x" + which, x), _within_range("u" + which, u)


def _within_range(name: str, values: Array) -> Array:
    if values.size and np.abs(values).max() > MAX_VALUE:
        raise SizeLimitError(f"{name} reaches {np.abs(values).max():.3g}, past the limit of {MAX_VALUE:g}.")
    return values
