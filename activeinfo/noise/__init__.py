"""Help with the noise bound."""

from activeinfo.noise.advice import NoiseAdvice, advise_noise_bound

__all__ = ["NoiseAdvice", "advise_noise_bound"]
