"""The standing verdict of an experiment, and how each change of the record moves it."""

import attrs

from activeinfo._arrays import Array
from activeinfo.certificates.result import Certification
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.record import DataRecord
from activeinfo.errors import NoiseBoundError
from activeinfo.loop import evidence
from activeinfo.loop.settings import Settings


@attrs.frozen(eq=False)
class Verdict:
    """A certification, which is void while there is a `contradiction`."""

    certification: Certification
    solver: str | None
    contradiction: evidence.Contradiction | None = None

    @classmethod
    def of(cls, settings: Settings, record: DataRecord) -> "Verdict":
        result = settings.task.certify(record, multipliers=settings.multipliers, solver=settings.solver)
        return cls(result, settings.solver)

    @classmethod
    def contradicted(cls, settings: Settings, before: DataRecord, u: Array, x: Array) -> "Verdict":
        """The verdict on `before`, voided by the sample that came next."""
        blank = Certification(task=settings.task, record=before, multipliers=settings.multipliers)
        found = evidence.contradiction(blank, u, x)
        return cls(evidence.voided(blank, before, found), settings.solver, found)

    @property
    def consistent(self) -> ConsistentSet | None:
        known = self.certification._evidence
        return None if known is None else known.lmi.consistent

    def on(self, record: DataRecord) -> "Verdict":
        """For the same data with more samples, another state or another bound for the future."""
        if self.contradiction is None:
            result = evidence.recertified(self.certification, record, self.solver)
        else:
            result = evidence.voided(self.certification, record, self.contradiction)
        return attrs.evolve(self, certification=result)

    def with_sample(self, u: Array, x: Array) -> "Verdict":
        record = self.certification.record.extended(u, x)
        if self.consistent is not None and evidence.is_possible(self.consistent, u, x):
            try:
                return self.on(record)
            except NoiseBoundError:
                pass
        found = self.contradiction or evidence.contradiction(self.certification, u, x)
        return attrs.evolve(self, contradiction=found).on(record)

    def widened(self, settings: Settings, factor: float) -> "Verdict":
        if (found := self.contradiction) is not None:
            before = ConsistentSet(found.before.with_scaled_bounds(factor))
            if not evidence.is_possible(before, found.input, found.state):
                raise found.error
        return Verdict.of(settings, self.certification.record.with_scaled_bounds(factor))

    def keeps_certificate_of(self, earlier: "Verdict") -> bool:
        """Whether the earlier certificate stands because the new search fell short of it."""
        return self.certification.variables is earlier.certification.variables

    def has_rank_of(self, earlier: "Verdict") -> bool:
        before, after = earlier.consistent, self.consistent
        return before is not None and after is not None and before.rank == after.rank
