"""Taking in a sample: the new verdict, or the contradiction that voids all verdicts."""

import attrs
import numpy as np

from activeinfo._arrays import Array, frozen
from activeinfo.certificates import search
from activeinfo.certificates.result import Certification
from activeinfo.data.bounds import round_up
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.record import DataRecord
from activeinfo.errors import NoiseBoundError


@attrs.frozen(eq=False)
class Contradiction:
    """A sample that no consistent system explains. `before` is the record without it."""

    before: DataRecord
    input: Array
    state: Array
    error: NoiseBoundError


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
    reason = "" if previous.informative else result.reason
    weights = frozen(np.r_[weights, np.zeros(added)])
    return attrs.evolve(previous, record=record, weights=weights, reason=reason, evidence=result._evidence)


def is_possible(consistent: ConsistentSet, u: Array, x_next: Array) -> bool:
    """The summed bound can absorb a sample that breaks its own, so check the sample itself too."""
    return not np.isfinite(consistent.sigma(u)) or consistent.next_states(u).contains(x_next)


def contradiction(previous: Certification, u: Array, x_next: Array) -> Contradiction:
    """Describe a contradicting sample, with the least factor on the bounds that would explain it."""
    before = previous.record

    def fits(factor: float) -> bool:
        scaled = before.with_scaled_bounds(factor)
        try:
            search.require_consistent(scaled.extended(u, x_next), previous.multipliers)
            return is_possible(ConsistentSet(scaled), u, x_next)
        except NoiseBoundError:
            return False

    low, high = 1.0, 2.0
    while high < 1e12 and not fits(high):
        low, high = high, high * high
    advice = "No multiple of the bounds explains it; start again from `designer.record.with_bounds(...)`."
    if high < 1e12:
        while high > 1.001 * low:
            middle = np.sqrt(low * high)
            low, high = (low, middle) if fits(middle) else (middle, high)
        advice = f"To go on, widen the bounds by a factor of at least {round_up(high)} (widen_bounds)."
    message = (
        f"Sample {before.samples} (counted from 0) contradicts the noise bound: no linear system explains it "
        f"together with the earlier ones. It is kept, and every certificate, floor and proof of safety is "
        f"withdrawn. {advice}"
    )
    factor = float(high) if high < 1e12 else np.inf
    return Contradiction(before, u, x_next, NoiseBoundError(message, factor, samples=[before.samples]))


def voided(previous: Certification, record: DataRecord, found: Contradiction) -> Certification:
    return Certification(
        task=previous.task, record=record, multipliers=previous.multipliers, reason=str(found.error)
    )
