"""What further samples would do for a task, in terms that hold for every task."""

import copy
import functools

import numpy as np

from activeinfo._arrays import Array
from activeinfo.certificates.conditioned import to_headroom
from activeinfo.certificates.per_sample import noise_shares
from activeinfo.certificates.result import Certification
from activeinfo.lmi.program import Program
from activeinfo.lmi.solve import Solution, solve_fast

FEW_TERMS = 24


class Outlook:
    """A guide to steer by, and its value on predicted records. Nothing here is verified.

    The guide is the task's own index where that gives a direction. Until the data certify, an index
    is infeasible, trivially zero, or a negative margin that rises as the variables shrink. The guide
    is then the headroom: the share by which the noise could grow with the target still met.

    Attributes:
        now: The guide's solution on today's record, or None if not even the headroom exists.
        base: The data matrix that predicted samples are added to.
        goal: The value of the guide at which the experiment has arrived.
    """

    def __init__(
        self, certification: Certification, target: float | None, *, prefer_index: bool = False
    ) -> None:
        assert certification._evidence is not None
        self.lmi, level = certification._evidence.lmi, certification._evidence.energy
        self.base = self.lmi.consistent._qmi
        self._certification, self._target = certification, target
        self.level = certification.task.threshold
        usable = level.index is not None and (level.informative or self.lmi.task.is_margin)
        self.by_index = usable and (level.informative or prefer_index or level.room is None)
        self.now = level.index if self.by_index else level.room
        self.goal = 0.0
        if self.by_index:
            self.goal = np.inf if target is None else target
        elif self.now is not None and target is not None and target > self.level:
            # Aim at the target itself, unless even the best-fitting system misses it.
            threshold, self.level = self.level, target
            aimed = self.solve(self.lmi.consistent._qmi)
            self.now, self.level = (aimed, target) if aimed.feasible else (self.now, threshold)

    @functools.cached_property
    def growth(self) -> Array:
        """What a sample is expected to add to `Q`: its bound, less the part that its residual uses up.

        Noise spread over its bound uses between 1 / (n + 2) and 1 / n of it in each direction.
        """
        bound = self.lmi.consistent.record.sample_bound
        assert bound is not None
        return bound * (1 - 1 / (len(bound) + 1))

    def reweighted(self, rows: Array) -> "Outlook":
        """For one multiplier a sample: the past counts as much as it would beside the samples `rows`.

        A loose first block is then soon worth nothing, and the plan must stand on its own.
        """
        lmi, result, n = self.lmi, self._certification, self.lmi.task.n
        assert result._evidence is not None and result._evidence.terms is not None
        terms = result._evidence.terms
        groups = np.eye(terms.count) if terms.count <= FEW_TERMS else np.ones((1, terms.count))
        if terms.count > FEW_TERMS and result.weights is not None and result.informative:
            groups = np.vstack([groups, result.weights / result.weights.max()])
        rows = np.pad(rows[: rows.shape[1]], ((0, 0), (n, 0)))
        planned = -rows.T @ rows
        planned[:n, :n] += len(rows) * self.growth
        qmis = np.array([*(terms.combined(group)[0] for group in groups), planned])
        program, guess = lmi.weighted_program(qmis), np.r_[lmi.typical, [lmi.typical[lmi.task.alpha]] * len(qmis)]
        outlook = copy.copy(self)
        vars(outlook).pop("_guess", None)
        if result.informative:
            outlook.by_index, outlook.goal = True, np.inf if self._target is None else self._target
        if not outlook.by_index:
            shares = noise_shares(lmi, np.r_[np.tensordot(groups, terms.bounds, 1), [len(rows) * self.growth]])
            program, guess = lmi.headroom_program(program, self.level, shares), to_headroom(guess, lmi.task.alpha)
        found = solve_fast(program, guess=guess, tolerance=1e-3)
        if not found.feasible:
            return self
        weights = found.x[lmi.task.count :][: len(qmis)]
        outlook.base = np.tensordot(np.clip(weights[:-1] / weights[-1], 1e-4, 1), qmis[:-1], 1)
        return outlook

    def program(self, qmis: Array | None = None) -> Program:
        program = self.lmi.index_program(qmis)
        return program if self.by_index else self.lmi.headroom_program(program, self.level)

    def solve(self, qmis: Array, tolerance: float = 1e-3) -> Solution:
        return solve_fast(self.program(qmis), guess=self._guess, tolerance=tolerance)

    def sensitivity(self, solution: Solution) -> Array:
        """`Z` such that a sample `h` with bound `R` raises the guide by about `hᵀ Z h - tr(Z R)`."""
        return solution.x[..., self.lmi.task.alpha, None, None] * self.lmi.data_dual(solution.dual)

    def rollout(self, horizon: int) -> Array:
        """The predicted `w` at each step, as a map of `(1, u_0, u_1, ...)`: horizon by n + m by 1 + m horizon."""
        record = self.lmi.consistent.record
        n, m = record.n, record.m
        maps = np.zeros((horizon, n + m, 1 + m * horizon))
        maps[0, :n, 0] = record.state
        for step in range(horizon):
            maps[step, n:, 1 + m * step : 1 + m * (step + 1)] = np.eye(m)
            if step + 1 < horizon:
                maps[step + 1, :n] = self.lmi.consistent.zeta.T @ maps[step]
        return maps

    def predict(self, plans: Array) -> Array:
        """The guide after each plan (plans by steps by m), if the least-squares model were exact."""
        if self.now is None:
            return np.zeros(len(plans))
        count, horizon, _ = plans.shape
        points = np.column_stack([np.ones(count), plans.reshape(count, -1)])
        rows = self.lmi.rows(np.einsum("hpj,kj->khp", self.rollout(horizon), points))
        found = self.solve(self.lmi.extended(rows, horizon * self.growth), 1e-5)
        return np.where(found.feasible, found.value, -np.inf)

    @functools.cached_property
    def _guess(self) -> Array:
        return self.lmi.typical if self.by_index else to_headroom(self.lmi.typical, self.lmi.task.alpha)
