"""What `certify` returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from activeinfo._arrays import Array
from activeinfo.data.record import DataRecord

if TYPE_CHECKING:
    from activeinfo.certificates.base import Certificate
    from activeinfo.certificates.evidence import Evidence

# Known to every result, so that `result.gamma` is None, not an error, until the data certify.
_COMMON_TERMS = ("gamma", "radius", "lyapunov", "storage")


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Certification:
    """The verdict on one task and record. The task's own terms are attributes too (`result.gamma`).

    Attributes:
        task: The task.
        record: The data.
        informative: Whether the task is proven for every system that explains the data.
        rho: The index, at a verified level just below the optimum; `-inf` if no level is feasible.
        gain: `K` of `u = K x` (python-control uses `u = -K x`). None unless informative.
        variables: The task's variables by name, at level `rho`.
        alpha: The multiplier α, or None if no level is feasible.
        terms: The result in the task's own terms; empty unless informative.
        multipliers: "energy" or "per_sample".
        weights: With "per_sample", the multiplier of each term: first the block under the energy
            bound, if there is one, then each further sample. None where all equal `alpha`.
        unbounded: Whether the index goes on past `rho`, which is then a level and not the limit.
    """

    task: "Certificate"
    record: DataRecord
    informative: bool = False
    rho: float = float("-inf")
    gain: Array | None = None
    variables: Mapping[str, Array] = attrs.Factory(dict)
    alpha: float | None = None
    terms: Mapping[str, Any] = attrs.Factory(dict)
    multipliers: str = "energy"
    weights: Array | None = None
    unbounded: bool = False
    _reason: str = ""
    _evidence: "Evidence | None" = None

    @property
    def bound_is_estimated(self) -> bool:
        """Whether the result rests on a noise bound that was estimated, not known."""
        return self.record.bound_is_estimated

    @property
    def headroom(self) -> float | None:
        """If not informative: the negative share by which the bounds must change for the data to certify.

        None if no bound that fits the data would do, or with "per_sample" multipliers.
        """
        known = not self.informative and self.multipliers == "energy"
        return self._evidence.headroom if known and self._evidence is not None else None

    @property
    def reason(self) -> str:
        """Why the data are not informative and what to try; otherwise empty."""
        if self.informative:
            return ""
        return self._reason or ("" if self._evidence is None else self._evidence.reason())

    @property
    def summary(self) -> str:
        """The verdict in plain words."""
        if self.informative:
            text = (
                f"Certified: for every linear system that explains these {self.record.samples} samples "
                f"within the noise bound, {self.task.claim(self.terms)}."
            )
            if self.unbounded:
                text += " The index is unbounded: this level is verified, but is not the limit."
        else:
            text = f"Not informative. {self.reason}"
        if self.bound_is_estimated:
            text += " This rests on an estimated noise bound, and holds only if the estimate does."
        return text

    def __getattr__(self, name: str) -> Any:
        terms = object.__getattribute__(self, "terms")
        if name in terms or name in _COMMON_TERMS:
            return terms.get(name)
        raise AttributeError(f"This result has no {name!r}; its own terms are {list(terms)}.")

    def __str__(self) -> str:
        return f"{self.summary} (rho = {self.rho:.6g})"

    def __repr__(self) -> str:
        flags = ", unbounded=True" * self.unbounded + ", bound_is_estimated=True" * self.bound_is_estimated
        return f"Certification(informative={self.informative}, rho={self.rho:.6g}{flags})"
