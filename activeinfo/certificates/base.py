"""The class that a control task subclasses."""

import abc
import types
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from activeinfo._arrays import Array, as_array, as_choice, as_matrix, as_number, unit_diagonal
from activeinfo._component import Component
from activeinfo.certificates import search
from activeinfo.certificates.compiled import CompiledTask, compile_task
from activeinfo.certificates.result import Certification
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.record import DataRecord
from activeinfo.lmi.external import check_solver

MULTIPLIERS = ("energy", "per_sample")


class Variables(types.SimpleNamespace):
    """A task's variables as attributes (`v.P`), with the dimensions `v.n` and `v.m`.

    They are PICOS variables in `F` and `K`, and numpy arrays in `gain` and `terms`.
    """


class Certificate(Component):
    """A control task: `F(ϑ, ρ) - α O N Oᵀ ≻ 0` with `(ϑ, α, ρ)` in `K`, for the largest ρ.

    A subclass declares `variables`, `F`, `O` and `K` in PICOS expressions, and `feedback` if the
    task has a gain. They are called once for each `(n, m)`. Every policy and cover then serves it.

    Attributes:
        threshold: Data are informative when a level above this is verified. `-inf` says that any
            feasible level will do.
    """

    threshold: ClassVar[float] = 0.0

    @abc.abstractmethod
    def variables(self, n: int, m: int) -> Mapping[str, Any]:
        """The PICOS variables ϑ by name, for `n` states and `m` inputs."""

    @abc.abstractmethod
    def F(self, v: Variables, rho: Any) -> Any:
        """The part of the inequality that holds no data: symmetric, and affine in `v` and `rho`."""

    @abc.abstractmethod
    def O(self, n: int, m: int) -> ArrayLike:
        """The constant matrix that places the data, with `2n + m` independent columns."""

    @abc.abstractmethod
    def K(self, v: Variables, alpha: Any, rho: Any) -> list[Any]:
        """Linear, second-order-cone and matrix constraints. `alpha >= 0` is always added."""

    def feedback(self, v: Variables) -> tuple[Any, Any] | None:
        """The pair `(L, P)` for which the gain is `L P⁻¹`, or None if the task has no gain."""
        return None

    def gain(self, v: Variables) -> Array | None:
        """The gain of `u = K x` from the values `v`. Override it where `feedback` does not fit."""
        pair = self.feedback(v)
        if pair is None:
            return None
        scaled, scale = unit_diagonal(pair[1])
        return np.linalg.solve(scaled.T, (pair[0] / scale).T).T / scale

    def terms(self, v: Variables, rho: float) -> Mapping[str, Any]:
        """The result in the task's own terms. They become attributes of an informative result."""
        return {}

    def claim(self, terms: Mapping[str, Any]) -> str:
        """What an informative result promises for every consistent system, as a clause."""
        return f"the specification of {type(self).__name__} holds"

    def certify(
        self,
        record: DataRecord,
        *,
        multipliers: str = "energy",
        gain: ArrayLike | None = None,
        solver: str | None = None,
    ) -> Certification:
        """The best level at which the task holds for every system that explains `record`.

        Args:
            record: The data and their noise bounds.
            multipliers: "energy" uses the sum of the bounds. "per_sample" uses each bound on its
                own, and is never worse.
            gain: An m by n gain for `u = K x` to certify, instead of designing one.
            solver: The name of a PICOS solver for the index. By default a built-in method runs
                first and hands over to CVXOPT when it fails. Every answer is verified alike.

        Raises:
            NoiseBoundError: If no system explains the data within the bounds.
        """
        as_choice("multipliers", multipliers, MULTIPLIERS)
        consistent = ConsistentSet(record)
        fixed = None if gain is None else as_matrix("gain", gain, (record.m, record.n))
        return search.certify(self, consistent, multipliers, fixed, check_solver(solver))

    def verify(
        self,
        record: DataRecord,
        variables: Mapping[str, ArrayLike],
        alpha: float,
        rho: float,
        *,
        weights: ArrayLike | None = None,
    ) -> bool:
        """Whether a stored certificate proves the task at level `rho`, by eigenvalues alone.

        The arguments are the attributes of a `Certification` with the same names.
        """
        consistent = ConsistentSet(record)
        point = self._compiled(record.n, record.m).point(
            variables, as_number("alpha", alpha), as_number("rho", rho)
        )
        given = None if weights is None else as_array("weights", weights).ravel()
        return point is not None and search.recheck(self, consistent, point, given)

    def _compiled(self, n: int, m: int) -> CompiledTask:
        # A task that was changed after it was compiled must be compiled anew.
        cache = vars(self).setdefault("_cache", {})
        fingerprint, compiled = cache.get((n, m), (None, None))
        if fingerprint != self._fingerprint():
            compiled = compile_task(self, n, m, Variables)
            cache[n, m] = self._fingerprint(), compiled
        return compiled

    def _values(self, compiled: CompiledTask, point: Array) -> Variables:
        return Variables(n=compiled.n, m=compiled.m, **compiled.read(point))


def data_rows(n: int, m: int, extra: int) -> Array:
    """The usual `O`: the identity of size `2n + m` over `extra` rows of zeros."""
    return np.eye(2 * n + m + extra, 2 * n + m)
