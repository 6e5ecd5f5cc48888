"""Taking in a sample: the new verdict, or the contradiction that voids all verdicts."""

import attrs
import numpy as np

from activeinfo._arrays import Array, frozen
from activeinfo.certificates import search
from activeinfo.certificates.base import Certificate
from activeinfo.certificates.result import Certification
from activeinfo.data.bounds import round_up
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.record import DataRecord
from activeinfo.errors import NoiseBoundError


def recertified(previous: Certification, record: DataRecord, solver: str | None) -> Certification:
    """The verdict on `record`, which is `previous.record` with more samples or a new state."""
    result = search.certify(previous.task, ConsistentSet(record), previous.multipliers, None, solver)
    if previous.multipliers == "energy" or previous.alpha is None or result.rho >= previous.rho:
        return result
    if (
        previous._evidence
        and result._evidence
        and previous._evidence.lmi.task is not result._evidence.lmi.task
    ):
        return result  # The task was changed, so the old certificate proves something else.
    # The old certificate holds with a zero multiplier on each new sample, so rounding cannot lower the index.
    assert result._evidence is not None and result._evidence.terms is not None
    added = record.samples - previous.record.samples
    weights = previous.weights
    if weights is None:
        weights = np.full(result._evidence.terms.count - added, previous.alpha)
    weights = frozen(np.r_[weights, np.zeros(added)])
    return attrs.evolve(previous, record=record, weights=weights, evidence=result._evidence)


def is_possible(consistent: ConsistentSet, u: Array, x_next: Array) -> bool:
    """The summed bound can absorb a sample that breaks its own, so check the sample itself too."""
    return not np.isfinite(consistent.sigma(u)) or consistent.next_states(u).contains(x_next)


@attrs.frozen(eq=False)
class Contradiction:
    """`before` is the record up to the first sample that no consistent system explains."""

    before: DataRecord
    error: NoiseBoundError

    @classmethod
    def of(cls, before: DataRecord, record: DataRecord, multipliers: str) -> "Contradiction":
        """With the least factor on the bounds that explains every sample of `record`."""
        low, high = 1.0, 2.0
        while high < 1e12 and not explains(before, record, multipliers, high):
            low, high = high, high * high
        advice = "No multiple of the bounds explains it; start again from `designer.record.with_bounds(...)`."
        while 1.001 * low < high < 1e12:
            middle = float(np.sqrt(low * high))
            low, high = (low, middle) if explains(before, record, multipliers, middle) else (middle, high)
            advice = f"To go on, widen the bounds by a factor of at least {round_up(high)} (widen_bounds)."
        message = (
            f"Sample {before.samples} (counted from 0) contradicts the noise bound: no linear system "
            "explains it together with the earlier ones. It is kept, and every certificate, floor and "
            f"proof of safety is withdrawn. {advice}"
        )
        return cls(
            before, NoiseBoundError(message, high if high < 1e12 else np.inf, samples=[before.samples])
        )

    def voids(self, task: Certificate, record: DataRecord, multipliers: str) -> Certification:
        return Certification(task=task, record=record, multipliers=multipliers, reason=str(self.error))


def explains(before: DataRecord, record: DataRecord, multipliers: str, factor: float) -> bool:
    """Whether, with the bounds times `factor`, each sample after `before` was possible in its turn."""
    past, scaled = before.with_scaled_bounds(factor), record.with_scaled_bounds(factor)
    assert scaled._schedule is not None
    try:
        for t in range(before.samples, record.samples):
            past = past.restarted(record.X[:, t]).with_sample_bound(scaled._schedule.at(t))
            if not is_possible(ConsistentSet(past), record.U[:, t], record.Y[:, t]):
                return False
            past = past.extended(record.U[:, t], record.Y[:, t])
        search.require_consistent(scaled, multipliers)
    except NoiseBoundError:
        return False
    return True
