"""How commands print results."""

import json
import math
from collections.abc import Mapping
from typing import Any

import click
import numpy as np

from activeinfo.certificates.result import Certification

FEEDBACK_SIGN = "u = K x (python-control and MATLAB use u = -K x)"


def strict(value: Any) -> Any:
    """`value` as strict JSON data, with null for numbers that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Mapping[str, Any]) -> None:
    click.echo(json.dumps(strict(value), allow_nan=False, default=str))


def result_fields(result: Certification) -> dict[str, Any]:
    return {
        "informative": result.informative,
        "rho": result.rho,
        "gain": result.gain,
        "feedback": FEEDBACK_SIGN,
        "samples": result.record.samples,
        "terms": result.terms,
        "multipliers": result.multipliers,
        "unbounded": result.unbounded,
        "bound_is_estimated": result.bound_is_estimated,
        "summary": result.summary,
    }


def print_result(result: Certification) -> None:
    click.echo(result.summary)
    click.echo(f"rho = {result.rho:.4g}")
    if result.gain is not None:
        click.echo(f"gain K, for {FEEDBACK_SIGN}:")
        for row in result.gain:
            click.echo("  " + " ".join(f"{value:>17.10g}" for value in row))
