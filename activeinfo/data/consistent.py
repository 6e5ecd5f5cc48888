"""The systems that explain a record, and the next states that they allow."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from activeinfo._arrays import Array, as_generator, as_matrix, as_vector, frozen, square_root, unit_diagonal
from activeinfo.data import gram
from activeinfo.data.bounds import relative_size, round_up, rounding_bound, widened
from activeinfo.data.next_states import NextStates
from activeinfo.data.record import DataRecord
from activeinfo.errors import InvalidInputError, NoiseBoundError

# Relative slack in deciding that a system, or any system at all, is within the bound.
MEMBERSHIP_TOLERANCE = 1e-9


class System(NamedTuple):
    """The matrices of `x⁺ = A x + B u`."""

    A: Array
    B: Array


class ConsistentSet:
    """All `Θ = [A B]` with `(Y - Θ W)(Y - Θ W)ᵀ ⪯ Δ`, where Δ is the record's energy bound.

    As a matrix ellipsoid, `Θᵀ = ζ + (W Wᵀ)^(-1/2) Υ Q^(1/2)` with `‖Υ‖ ≤ 1`. If `W` lacks full
    row rank the set is unbounded along `unexcited`.

    Attributes:
        record: The data.
        zeta: ζ, the transposed least-squares estimate.
        Q: The part of Δ that the least-squares residual leaves unused.
        rank: The rank of `W`.

    Raises:
        NoiseBoundError: If the set is empty. Over an empty set every claim would be true.
    """

    def __init__(self, record: DataRecord) -> None:
        if not isinstance(record, DataRecord):
            raise InvalidInputError(
                f"record must be a DataRecord (see DataRecord.from_trajectory), but got {record!r:.60}."
            )
        n = record.n
        reduced = gram.eliminate(record._gram, record._total_bound)
        self.record = record
        self.zeta: Array = frozen(-reduced.transform[:n, n:].T)
        self.rank = int(reduced.excited.sum())
        self._reduced = reduced
        self._sizes = np.sqrt(np.diag(record._gram).astype(float))
        self._rounding = rounding_bound(self._sizes[:n] ** 2)
        self.Q: Array = frozen(self._nonempty(reduced.slack + self._rounding))

        # The congruence S of the solvers, and S N Sᵀ. The sign of w is flipped, as in N.
        flip = np.r_[np.ones(n), -np.ones(n + record.m)]
        flips = np.outer(flip, flip)
        self._congruence: Array = reduced.transform * flips
        self._qmi: Array = -reduced.gram * flips
        self._qmi[:n, :n] = self.Q

        energy = np.diag(reduced.gram)[n:][reduced.excited]
        self._whitening: Array = reduced.transform[n:, n:][reduced.excited] / np.sqrt(energy)[:, None]

    @property
    def full_rank(self) -> bool:
        """Whether the data moved every direction of `(x, u)`."""
        return self.rank == self.record.n + self.record.m

    @property
    def center(self) -> System:
        """The least-squares estimate `(A, B)`."""
        return self._split(self.zeta.T)

    @property
    def N(self) -> Array:
        """The QMI form: Θ is in the set when `[I Θ] N [I Θ]ᵀ ⪰ 0`. Too ill-conditioned for solvers."""
        n = self.record.n
        N = -self.record._gram.astype(float)
        N[:n, n:] *= -1
        N[n:, :n] *= -1
        N[:n, :n] += self.record.energy_bound
        return N

    @property
    def excitation(self) -> Array:
        """`W Wᵀ`, the shape of the ellipsoid form."""
        n = self.record.n
        return self.record._gram[n:, n:].astype(float)

    @property
    def unexcited(self) -> Array:
        """One row `v` for each direction that the data never moved: `v @ W = 0`."""
        n = self.record.n
        return self._reduced.transform[n:, n:][~self._reduced.excited]

    def describe_unexcited(self, names: Sequence[str] | None = None) -> str:
        """`unexcited` in words, such as "x3, u1 - 0.5 x2". `names` has the states, then the inputs."""
        return ", ".join(self._describe(direction, names) for direction in self.unexcited)

    def contains(self, A: ArrayLike, B: ArrayLike) -> bool:
        """Whether `(A, B)` explains the data within the bound."""
        n, m = self.record.n, self.record.m
        system = np.hstack([as_matrix("A", A, (n, n)), as_matrix("B", B, (n, m))])
        # Taking the residual in 80 digits keeps membership exact on records that have blown up.
        residual = gram.quadratic_form(self.record._gram, np.hstack([np.eye(n), -system]))
        sizes = self._sizes[:n] + np.abs(system) @ self._sizes[n:]
        bound = widened(self.record.energy_bound, sizes, MEMBERSHIP_TOLERANCE)
        scale = unit_diagonal(bound)[1]
        return bool(np.linalg.eigvalsh((bound - residual) / np.outer(scale, scale))[0] >= -1e-14)

    def sample(self, rng: np.random.Generator | int | None = None, *, edge: bool = False) -> System:
        """A random member `(A, B)`. With `edge`, an extreme one: all singular values of Υ are 1."""
        rng = as_generator(rng)
        n = self.record.n
        left, _, right = np.linalg.svd(rng.standard_normal((n, self.rank)), full_matrices=False)
        radii = np.ones(len(right)) if edge else rng.random(len(right)) ** (1 / max(self.rank, 1))
        free = rng.standard_normal((n, len(self.unexcited))) @ self.unexcited
        return self._split(self.zeta.T + self._root @ (left * radii) @ right @ self._whitening + free)

    def sigma(self, u: ArrayLike) -> float:
        """σ(u): how far `(state, u)` lies outside the data. Infinite in a direction never moved."""
        w = np.concatenate([self.record.state, as_vector("u", u, self.record.m)])
        return np.inf if self._is_new(w) else float(np.linalg.norm(self._whitening @ w))

    def next_states(self, u: ArrayLike) -> NextStates:
        """Every state that a member and admissible noise can reach in one step under `u`."""
        sigma = self.sigma(u)
        if not np.isfinite(sigma):
            raise InvalidInputError(
                f"The data do not bound the next state, since they never excited {self.describe_unexcited()}."
            )
        w = np.concatenate([self.record.state, as_vector("u", u, self.record.m)])
        return self._next_states(w, sigma)

    def _next_states(self, w: Array, sigma: float) -> NextStates:
        bound, model = self._noise, sigma**2 * self.Q
        sizes = 2 * np.abs(self.zeta.T) @ np.abs(w) + np.sqrt(np.diag(model)) + np.sqrt(np.diag(bound))
        return NextStates(self.zeta.T @ w, model, widened(bound, sizes, MEMBERSHIP_TOLERANCE))

    def _sigma_form(self) -> Array:
        """A square `R` with `σ(u) = |R @ (1, u)|`."""
        return np.asarray(np.linalg.qr(self._whitening @ self._start(), mode="r"))

    @property
    def _noise(self) -> Array:
        bound = self.record.sample_bound
        if bound is None:
            raise InvalidInputError("The next state is unbounded, since the record has no sample_bound.")
        return bound

    def _start(self) -> Array:
        """The matrix that maps `(1, u)` to the `w` of the next sample."""
        n, m = self.record.n, self.record.m
        start = np.zeros((n + m, 1 + m))
        start[:n, 0], start[n:, 1:] = self.record.state, np.eye(m)
        return start

    def _is_new(self, w: Array) -> bool:
        """Whether a sample starting from `w` would raise the rank."""
        rows = self.unexcited
        terms = np.abs(rows) @ (np.abs(w) + self._sizes[self.record.n :])
        return bool((np.abs(rows @ w) > 100 * gram.RANK_TOLERANCE * terms + gram.VANISHING).any())

    @functools.cached_property
    def _root(self) -> Array:
        return square_root(self.Q)

    def _split(self, system: Array) -> System:
        return System(system[:, : self.record.n], system[:, self.record.n :])

    def _describe(self, direction: Array, names: Sequence[str] | None) -> str:
        n, m = self.record.n, self.record.m
        names = names or [f"x{i + 1}" for i in range(n)] + [f"u{i + 1}" for i in range(m)]
        weight = np.abs(direction) * (self._sizes[n:] + 1e-150)
        shown = np.flatnonzero(weight > 1e-2 * weight.max()).tolist()
        first, *rest = sorted(shown, key=lambda index: -weight[index])
        ratios = direction / direction[first]
        return names[first] + "".join(
            f" {'-' if ratios[i] < 0 else '+'} {abs(ratios[i]):.3g} {names[i]}" for i in rest
        )

    def _nonempty(self, Q: Array) -> Array:
        n, record = self.record.n, self.record
        residual = self._reduced.gram[:n, :n]
        total = record.energy_bound + self._rounding
        scale = np.sqrt(np.diag(total) + 1e-300)
        values, vectors = np.linalg.eigh(Q / np.outer(scale, scale))
        if values[0] >= 0:
            return Q
        # The terms of a residual may be far larger than the states, and so may their rounding.
        sizes = self._sizes[:n] + np.abs(self.zeta.T) @ self._sizes[n:]
        widest = widened(record.energy_bound, sizes, MEMBERSHIP_TOLERANCE)
        if relative_size(residual, widest) <= 1:
            lift = scale[:, None] * vectors * np.sqrt(2 * np.maximum(-values, 0))
            return Q + lift @ lift.T
        raise self._too_small(relative_size(residual, widest))

    def _too_small(self, factor: float) -> NoiseBoundError:
        n, record = self.record.n, self.record
        smallest = float(np.linalg.eigvalsh(self._reduced.gram[:n, :n])[-1])
        name = "an energy bound"
        if record.block_bound is None:
            name, smallest = "a sample bound", smallest / record.samples
        factor = factor if factor < 1e15 else np.inf
        scaled = f", or {round_up(factor)} times the present bound" if np.isfinite(factor) else ""
        return NoiseBoundError(
            f"The noise bound is too small: no linear system explains these {record.samples} samples "
            f"within it. They need {name} of at least {round_up(smallest)}{scaled}.",
            factor,
            smallest,
        )
