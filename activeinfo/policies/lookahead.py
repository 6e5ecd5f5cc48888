"""Planning a few steps ahead for the task's own index."""

import attrs
import numpy as np

from activeinfo._arrays import Array, as_count
from activeinfo.certificates.outlook import Outlook
from activeinfo.errors import SizeLimitError
from activeinfo.policies.base import Choice, InputPolicy, StepContext
from activeinfo.policies.d_optimal import distinct, farthest_inputs
from activeinfo.policies.plans import Planner
from activeinfo.policies.random import PrbsPolicy
from activeinfo.policies.viability import viable_input

MAX_HORIZON = 30
STARTS = 16
SOLVES_A_ROUND = 4
# A forecast is trusted to this share of the spread among all forecasts.
SOFTNESS = 0.1
NEARLY_EQUAL = 0.9


@attrs.frozen(kw_only=True)
class LookaheadPolicy(InputPolicy):
    """The first input of the plan that is expected to reach the target soonest. The default.

    Plans are rolled out on the least-squares model, and scored by the task's own certificate at
    every step along the way. The inputs of `DOptimalPolicy` and `PrbsPolicy` start some of them.
    Under state limits it also keeps the later steps possible, as far as the model can tell.

    Args:
        horizon: How many steps to plan, or fewer if the budget ends sooner.
        rounds: How many batches of predicted records to solve. More is slower and a little better.
    """

    horizon: int = attrs.field(default=5, converter=lambda value: as_count("horizon", value, 1))
    rounds: int = attrs.field(default=3, converter=lambda value: as_count("rounds", value, 0))

    def __attrs_post_init__(self) -> None:
        if self.horizon > MAX_HORIZON:
            raise SizeLimitError(f"horizon={self.horizon} is past the limit of {MAX_HORIZON} steps.")

    def propose(self, context: StepContext) -> Choice:
        greedy = farthest_inputs(context.consistent._whitening, context.record.state, context.inputs)[0]
        if context.out_of_time():
            return Choice(greedy[0])
        if context._outlook.now is None:
            choice = Choice(greedy[0], fallback=True, note="No certificate gives a direction yet.")
        else:
            inputs = self._best_first_inputs(context, greedy)
            choice = Choice(inputs[0], alternatives=inputs[1:])
        if context._limits.facets is None or context.out_of_time():
            return choice
        return attrs.evolve(choice, input=viable_input(context, np.asarray(choice.input)), alternatives=())

    def _best_first_inputs(self, context: StepContext, greedy: Array) -> Array:
        planner = Planner(context, min(self.horizon, context.remaining or self.horizon))
        forecast = _Forecast(context._outlook)
        plans = planner.spread(STARTS)
        if not planner.exhaustive:
            plans[: len(greedy), 0], plans[len(greedy), 0] = greedy, PrbsPolicy().propose(context)
            plans = planner.within_rate(plans)
        solved: set[bytes] = set()
        for round_number in range(self.rounds + 1):
            last = round_number == self.rounds or context.out_of_time()
            if not planner.exhaustive and not (last and round_number):
                plans = np.concatenate([plans, planner.climbed(plans[:STARTS], forecast.weights)])
            rows = planner.rows(plans)
            chances = forecast.chances(rows)
            scores = chances.sum(axis=1)
            order = np.argsort(-scores, kind="stable")
            members, steps = ([], []) if last else _worth_solving(planner, plans, order, chances, solved)
            if not members:
                break
            forecast.refine(rows[members], np.array(steps))
        order = order[scores[order] >= NEARLY_EQUAL * scores[order[0]]]
        return plans[order, 0][distinct(plans[order, 0], context.inputs._radii, 3)]


def _worth_solving(
    planner: Planner, plans: Array, order: Array, chances: Array, solved: set[bytes]
) -> tuple[list[int], list[int]]:
    """The leading plans, each with the unsolved length at which its arrival is most in doubt."""
    members, steps = [], []
    flat = plans[order].reshape(len(order), -1)
    for member in order[distinct(flat, np.tile(planner.later._radii, planner.horizon), SOLVES_A_ROUND)]:
        for step in np.argsort(chances[member] * (chances[member] - 1), kind="stable") + 1:
            if (key := plans[member, :step].tobytes()) not in solved:
                solved.add(key)
                members.append(int(member))
                steps.append(int(step))
                break
    return members, steps


class _Forecast:
    """The guide after any plan, from above.

    The guide is concave in the data matrix, or nearly, so the dual of each solved record gives a
    plane above it. The least of these planes ranks hundreds of plans for the price of a few solves.
    """

    def __init__(self, outlook: Outlook) -> None:
        assert outlook.now is not None
        self.outlook, self.n = outlook, outlook.lmi.task.n
        self.slopes = outlook.sensitivity(outlook.now)[None]
        self.offsets = np.array([float(outlook.now.value)])

    @property
    def weights(self) -> Array:
        """How much the guide gains from each direction of `w`, over the records solved so far."""
        return self.slopes[:, self.n :, self.n :].mean(axis=0)

    def chances(self, rows: Array) -> Array:
        """For each plan and step, a smooth stand-in for the chance of having arrived by then."""
        values = (self.offsets[:, None, None] + self._gains(self.slopes[:, None], rows)).min(axis=0)
        width = SOFTNESS * max(float(np.ptp(values)), 1e-300)
        # A goal out of sight is moved to just beyond the best forecast, which keeps the ranking.
        distance = (values - min(self.outlook.goal, values.max() + 3 * width)) / width
        return (
            np.maximum.accumulate(1 / (1 + np.exp(-np.minimum(distance, 20))), axis=1) + 1e-9 * distance / 30
        )

    def refine(self, rows: Array, steps: Array) -> None:
        """Solve the record of each plan after its number of `steps`, and keep the planes."""
        full = np.zeros((*rows.shape[:2], self.n + rows.shape[2]))
        full[..., self.n :] = rows * (np.arange(rows.shape[1]) < steps[:, None])[..., None]
        found = self.outlook.solve(
            self.outlook.lmi.extended(full, steps[:, None, None] * self.outlook.growth)
        )
        kept = np.flatnonzero(found.feasible)
        slopes = self.outlook.sensitivity(found)[kept]
        gains = self._gains(slopes, rows[kept])[np.arange(len(kept)), steps[kept] - 1]
        self.slopes = np.concatenate([self.slopes, slopes])
        self.offsets = np.concatenate([self.offsets, found.value[kept] - gains])

    def _gains(self, slopes: Array, rows: Array) -> Array:
        n = self.n
        losses = (slopes[..., :n, :n] * self.outlook.growth).sum(axis=(-2, -1))
        return (np.einsum("...i,...i->...", rows @ slopes[..., n:, n:], rows) - losses[..., None]).cumsum(
            axis=-1
        )
