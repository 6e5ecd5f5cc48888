"""What a search leaves behind: for the next step to build on, and to explain a negative verdict."""

import functools

import attrs

from activeinfo.certificates import levels
from activeinfo.certificates.conditioned import Conditioned
from activeinfo.data.per_sample import SampleTerms


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """`energy` is the level with a single multiplier. `terms` is set under one multiplier per sample."""

    lmi: Conditioned
    energy: levels.Level
    threshold: float
    gain_was_given: bool
    terms: SampleTerms | None = None

    @functools.cached_property
    def headroom(self) -> float | None:
        """It costs a solve, which a running experiment can do without."""
        return levels.headroom(self.lmi, self.energy, self.threshold)

    def reason(self) -> str:
        """Why the data are not informative, and what to try."""
        consistent, record = self.lmi.consistent, self.lmi.consistent.record
        if not consistent.full_rank:
            return (
                f"The data have rank {consistent.rank} of {record.n + record.m}: they never excited "
                f"{consistent.describe_unexcited()}. Add samples that move each of these."
            )
        subject = "this gain" if self.gain_was_given else "the task"
        if self.headroom is None:
            return (
                f"Even the best-fitting system fails {subject}, so a tighter noise bound would not help. "
                "Check the signals and the specification, or add samples to improve the fit."
            )
        advice = "Add samples with larger and more varied inputs (OnlineDesigner chooses them)"
        if self.terms is None and record.samples > record.block_samples:
            advice += ", or use per_sample multipliers"
        if self.headroom >= 0:
            return f"The certificate is too close to failing to be verified. {advice}."
        return (
            f"The noise bound leaves too many systems for {subject}: these data would certify at "
            f"{1 + self.headroom:.3g} times the bound, if the noise is truly that small. {advice}."
        )
