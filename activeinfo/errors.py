"""The package's errors and warnings. Poor data is a result, not an error."""

from collections.abc import Sequence


class ActiveInfoError(Exception):
    """Base of every error that activeinfo raises on purpose."""


class InvalidInputError(ActiveInfoError, ValueError):
    """An argument, file or setting is not acceptable."""


class SizeLimitError(InvalidInputError):
    """The input is past a stated limit of size."""


class NoiseBoundError(InvalidInputError):
    """No linear system explains the data within the noise bound.

    Attributes:
        factor: The least factor on the bounds at which the data fit; `inf` if a bound is zero
            in a direction where it must not be.
        smallest_bound: The least multiple of the identity that fits: as an energy bound if the
            record was given one, and as a sample bound otherwise.
        samples: Indices, from 0, of the samples that break the bound, where they can be told.
    """

    def __init__(
        self,
        message: str,
        factor: float | None = None,
        smallest_bound: float | None = None,
        samples: Sequence[int] = (),
    ) -> None:
        super().__init__(message)
        self.factor = factor
        self.smallest_bound = smallest_bound
        self.samples = tuple(samples)


class PluginError(ActiveInfoError, RuntimeError):
    """A task, policy or cover cannot be loaded, or breaks its contract."""


class StateError(ActiveInfoError, RuntimeError):
    """The call does not fit the state of the experiment, such as a `tell` with no `ask`."""


class NoSafeInputError(ActiveInfoError, RuntimeError):
    """No admissible input provably keeps the next state within its limits."""


class ActiveInfoWarning(UserWarning):
    """Something that the user should know, though the work goes on."""
