"""From a task and a consistent set to a verdict. Every level that leaves here has passed `verify`."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from activeinfo._arrays import Array, frozen
from activeinfo.certificates.conditioned import Conditioned
from activeinfo.certificates.evidence import Evidence
from activeinfo.certificates.levels import Level, best_level
from activeinfo.certificates.per_sample import best_weighted_level
from activeinfo.certificates.result import Certification
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.per_sample import SampleTerms
from activeinfo.data.record import DataRecord
from activeinfo.errors import InvalidInputError

if TYPE_CHECKING:
    from activeinfo.certificates.base import Certificate


def certify(
    task: "Certificate", consistent: ConsistentSet, multipliers: str, gain: Array | None, solver: str | None
) -> Certification:
    record = consistent.record
    lmi = Conditioned(task._compiled(record.n, record.m), consistent, gain)
    level = energy = best_level(lmi, lmi.index_program(), task.threshold, solver)
    evidence = Evidence(lmi, energy, task.threshold, gain is not None)
    if multipliers == "per_sample":
        terms = SampleTerms(consistent)
        if terms.shown_nonempty() and terms.count > 1 and consistent.full_rank:
            weighted = best_weighted_level(lmi, terms, energy, task.threshold, solver)
            level = weighted if weighted.rho > energy.rho else energy
        evidence = attrs.evolve(evidence, terms=terms)
    return _certification(task, evidence, level, multipliers, gain)


def raised(result: Certification, points: Array) -> tuple[Certification, Array | None]:
    """`result` at the highest of these points that verifies, and that point, if it is higher."""
    assert result._evidence is not None
    lmi, threshold = result._evidence.lmi, result.task.threshold
    passed = points[(points[:, -1] > result.rho) & lmi.holds(lmi.index_program(), points)]
    if not len(passed):
        return result, None
    point = passed[passed[:, -1].argmax()]
    rho = float(point[-1])
    level = attrs.evolve(result._evidence.energy, point=point, rho=rho, informative=rho > threshold)
    evidence = attrs.evolve(result._evidence, energy=level)
    return _certification(result.task, evidence, level, result.multipliers), point


def _certification(
    task: "Certificate", evidence: Evidence, level: Level, multipliers: str, gain: Array | None = None
) -> Certification:
    lmi, consistent = evidence.lmi, evidence.lmi.consistent
    result = Certification(task=task, record=consistent.record, multipliers=multipliers, evidence=evidence)
    if level.point is not None:
        result = attrs.evolve(
            result,
            rho=level.rho,
            variables=lmi.task.read(level.point),
            alpha=float(level.point[lmi.task.alpha]),
            weights=level.weights,
        )
    if level.point is None or not level.informative:
        return result
    values = task._values(lmi.task, level.point)
    gain = task.gain(values) if gain is None else gain
    return attrs.evolve(
        result,
        informative=True,
        gain=None if gain is None else frozen(np.array(gain, dtype=float)),
        terms=dict(task.terms(values, level.rho)),
        unbounded=level.unbounded,
    )


def require_consistent(record: DataRecord, multipliers: str) -> None:
    consistent = ConsistentSet(record)
    if multipliers == "per_sample":
        SampleTerms(consistent).shown_nonempty()


def recheck(task: "Certificate", consistent: ConsistentSet, point: Array, weights: Array | None) -> bool:
    record = consistent.record
    lmi = Conditioned(task._compiled(record.n, record.m), consistent)
    if not (consistent.full_rank and point[-1] > task.threshold):
        return False
    if weights is None:
        return bool(lmi.holds(lmi.index_program(), point))
    terms = SampleTerms(consistent)
    if not terms.shown_nonempty():
        return False
    if len(weights) != terms.count:
        raise InvalidInputError(f"weights must have {terms.count} entries, but has {len(weights)}.")
    if not ((weights >= 0) & (weights <= point[lmi.task.alpha])).all():
        return False
    qmi, size = terms.combined(weights)
    half = point[lmi.task.alpha] / 2
    program, point = lmi.weighted_program(qmi[None] / half, size[None] / half), np.r_[point, half]
    return bool(lmi.holds(program, point))
