"""The plot of a history."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

if TYPE_CHECKING:
    from activeinfo.loop.history import History


def plot_history(history: "History", ax: Axes | None, label: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    rho = np.where(np.isfinite(history.rho), history.rho, np.nan)
    (line,) = ax.plot(rho, "o-", markersize=4, label=label)
    color = line.get_color()

    def mark(steps: list[int], values: list[float], name: str, **style: object) -> None:
        if steps:
            known = name in ax.get_legend_handles_labels()[1]
            ax.plot(
                steps, values, linestyle="none", label=None if known else name, **({"color": color} | style)
            )  # type: ignore[arg-type]

    for guaranteed, name, fill in (
        (True, "floor, guaranteed", color),
        (False, "floor, not guaranteed", "none"),
    ):
        floors = {
            s.step: s.floor
            for s in history
            if s.floor is not None and s.floor > -np.inf and s.guaranteed == guaranteed
        }
        mark(list(floors), list(floors.values()), name, marker="^", markerfacecolor=fill)
    withdrawn = [step.step for step in history if step.withdrawn]
    mark(withdrawn, list(rho[withdrawn]), "withdrawn", marker="x", markersize=9, color="crimson")
    infeasible = np.flatnonzero(np.isnan(rho)).tolist()
    mark(
        infeasible,
        [0.02] * len(infeasible),
        "no feasible level",
        marker="v",
        transform=ax.get_xaxis_transform(),
    )
    if (
        history.target is not None
        and np.isfinite(history.target)
        and "target" not in ax.get_legend_handles_labels()[1]
    ):
        ax.axhline(history.target, color="0.4", linestyle="--", linewidth=1, label="target")
    if history.bound_is_estimated:
        ax.set_title("rests on an estimated noise bound", loc="right", fontsize="small")
    ax.set(xlabel="samples added", ylabel="index ρ")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
