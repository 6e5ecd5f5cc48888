"""Planning a few steps ahead for the task's own index."""

import attrs
import numpy as np

from activeinfo.policies.base import Choice, InputPolicy, StepContext
from activeinfo.policies.d_optimal import DOptimalPolicy
from activeinfo.policies.plans import Planner
from activeinfo.policies.random import PrbsPolicy

X = dict(rounds=4, batch=3, fresh=1.0, mode="early", tol=1e-3, pool=24, disc=1.0, index=False)


@attrs.frozen(kw_only=True)
class LookaheadPolicy(InputPolicy):
    horizon: int = 3

    def propose(self, context: StepContext) -> Choice:
        outlook = context._outlook
        if X["index"]:
            outlook = type(outlook)(context.certification, context.target, prefer_index=True)
        greedy = DOptimalPolicy().propose(context)
        if outlook.now is None:
            return attrs.evolve(greedy, fallback=True)
        n = context.record.n
        H = min(self.horizon, context.remaining or self.horizon)
        planner = Planner(context, H)
        plans = planner.spread(X["pool"])
        if not planner.exhaustive:
            plans[:4, 0] = greedy.input
            plans[4, 0] = PrbsPolicy().propose(context)
        noise = context.record.sample_bound * X["fresh"]
        steps = np.arange(1, H + 1)
        Zs = outlook.sensitivity(outlook.now)[None]
        offsets = np.array([float(outlook.now.value)])
        known = {}
        mean = Zs[0]
        h = H
        for _ in range(X["rounds"]):
            if not planner.exhaustive:
                start = plans[: X["pool"]]
                plans = np.concatenate(
                    [
                        plans,
                        planner.climbed(start[:12], mean[n:, n:], h),
                        planner.climbed(start[12:16], mean[n:, n:], 1),
                    ]
                )
            rows = planner.rows(plans)
            gains = ((rows[None] @ Zs[:, None, n:, n:]) * rows).sum(-1).cumsum(-1) - np.tensordot(
                Zs[:, :n, :n], noise, 2
            )[:, None, None] * steps
            bounds = (offsets[:, None, None] + gains).min(axis=0)
            for (k, j), v in known.items():
                bounds[np.all(plans[:, :j] == plans[k, :j], axis=(1, 2)), j - 1] = v
            arrive = np.flatnonzero(bounds.max(axis=0) >= outlook.goal)
            h = int(arrive[0]) + 1 if len(arrive) and X["mode"] == "early" else H
            order = np.argsort(-bounds[:, h - 1], kind="stable")
            flat = plans[order, :h].reshape(len(order), -1) / np.tile(context.inputs._radii, h)
            chosen = []
            left = np.ones(len(order), bool)
            while left.any() and len(chosen) < X["batch"]:
                i = int(left.argmax())
                left &= np.abs(flat - flat[i]).max(axis=1) > 0.2
                if any(j == h and np.array_equal(plans[k, :h], plans[order[i], :h]) for k, j in known):
                    if not chosen and planner.exhaustive:
                        break
                    continue
                chosen.append(int(order[i]))
            if not chosen:
                break
            full = np.concatenate([np.zeros((len(chosen), h, n)), rows[chosen, :h]], axis=-1)
            found = outlook.solve(outlook.lmi.extended(full, h * noise), X["tol"])
            Z = outlook.sensitivity(found)
            for i, k in enumerate(chosen):
                known[k, h] = found.value[i] if found.feasible[i] else -np.inf
            ok = found.feasible
            if ok.any():
                off = found.value - ((full @ Z) * full).sum((1, 2)) + h * np.tensordot(Z[:, :n, :n], noise, 2)
                Zs, offsets = np.concatenate([Zs, Z[ok]]), np.r_[offsets, off[ok]]
                mean = Zs[1:].mean(axis=0)

        def rank(item):
            (k, j), v = item
            return (
                v >= outlook.goal and X["mode"] == "early",
                -j if v >= outlook.goal and X["mode"] == "early" else j,
                v,
            )

        (k, j), v = max(known.items(), key=rank)
        return Choice(plans[k, 0])
