"""The online experiment: ask for an input, apply it, tell what was measured."""

import time
import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from activeinfo import registry
from activeinfo._arrays import Array, as_choice, as_count, as_number, as_vector
from activeinfo.certificates.base import Certificate
from activeinfo.certificates.result import Certification
from activeinfo.covers.base import Cover
from activeinfo.covers.grid import GridCover
from activeinfo.data.consistent import ConsistentSet
from activeinfo.data.record import Bound, DataRecord
from activeinfo.errors import (
    ActiveInfoWarning,
    InvalidInputError,
    NoiseBoundError,
    NoSafeInputError,
    StateError,
)
from activeinfo.loop import evidence
from activeinfo.loop.history import History, Step
from activeinfo.loop.proposal import Proposal, propose, standing_floor
from activeinfo.plants import stepper
from activeinfo.policies.base import Choice, InputPolicy, StepContext
from activeinfo.policies.lookahead import LookaheadPolicy
from activeinfo.sets.limits import Limits
from activeinfo.sets.shapes import InputSet


class OnlineDesigner:
    """Chooses inputs, one at a time, so that few samples certify a task.

    Drive a rig with `ask` and `tell`, or hand `run` a plant. To change its behaviour, pass other
    parts, or subclass it and override the hooks `choose_input`, `on_step` and `should_stop`.

    Args:
        task: The control task, or its name.
        record: The data so far, with a `sample_bound`. It may be empty.
        inputs: The admissible inputs; a bounded set.
        policy: How to choose among them, or a name. `LookaheadPolicy()` by default.
        cover: With a cover (or its name), each proposal carries a floor on the next index.
        multipliers: "energy" or "per_sample", as for `Certificate.certify`.
        state_limits: A `Box` or `Polytope` that the next state must provably stay in.
        when_unsafe: If no input is provably safe: "stop" raises `NoSafeInputError`, and
            "least_risky" goes on with the input whose worst case is best.
        rate_limit: The largest change of each input in one step, or a set for that change.
        previous_input: Where the first change starts. By default the record's last input, or zero.
        target: The index to reach, or "informative" for any certificate.
        budget: How many samples may be added.
        time_budget: Seconds for each `ask`. When they run out it returns the best input so far,
            without a guarantee. Runs then depend on timing, and are not reproducible.
        seed: A seed or a generator for the policy.
        solver: As for `Certificate.certify`.
    """

    def __init__(
        self,
        task: Certificate | str,
        record: DataRecord,
        inputs: InputSet,
        *,
        policy: InputPolicy | str | None = None,
        cover: Cover | str | None = None,
        multipliers: str = "energy",
        state_limits: InputSet | None = None,
        when_unsafe: str = "stop",
        rate_limit: ArrayLike | InputSet | None = None,
        previous_input: ArrayLike | None = None,
        target: float | str | None = None,
        budget: int | None = None,
        time_budget: float | None = None,
        seed: int | np.random.Generator | None = None,
        solver: str | None = None,
    ) -> None:
        self._task: Certificate = registry.resolve("task", task)
        self._policy: InputPolicy = (
            LookaheadPolicy() if policy is None else registry.resolve("policy", policy)
        )
        self._cover: Cover | None = None if cover is None else registry.resolve("cover", cover)
        if isinstance(record, DataRecord):
            if record.sample_bound is None:
                raise InvalidInputError(
                    "An experiment needs a record with a sample_bound, for the new samples."
                )
            if self._cover is not None or self._policy._uses_cover:
                (self._cover or GridCover())._check_size(record.n)
        self._certification = self._task.certify(record, multipliers=multipliers, solver=solver)
        self._inputs, self._state_limits, self._rate_limit = inputs, state_limits, rate_limit
        self._limits = Limits.parse(inputs, rate_limit, state_limits, record.n, record.m)
        self._when_unsafe = as_choice("when_unsafe", when_unsafe, ("stop", "least_risky"))
        last = record.U[:, -1] if record.samples else np.zeros(record.m)
        self._previous_input = as_vector(
            "previous_input", last if previous_input is None else previous_input, record.m
        )
        self._target = self._as_target(target)
        self._budget = None if budget is None else as_count("budget", budget)
        self._time_budget = None if time_budget is None else as_number("time_budget", time_budget, least=0)
        if seed is None or isinstance(seed, np.random.Generator):
            seed = int(np.random.default_rng(seed).integers(2**53))
        self._seed, self._solver = as_count("seed", seed), solver
        self._initial_rho = self._certification.rho
        self._steps: list[Step] = []
        self._pending: Proposal | None = None
        self._contradiction: evidence.Contradiction | None = None
        self._steps_without_rank = 0

    @property
    def task(self) -> Certificate:
        """The control task."""
        return self._task

    @property
    def policy(self) -> InputPolicy:
        """The policy."""
        return self._policy

    @property
    def record(self) -> DataRecord:
        """All data so far."""
        return self._certification.record

    @property
    def certification(self) -> Certification:
        """The verdict on `record`."""
        return self._certification

    @property
    def pending(self) -> Proposal | None:
        """The proposal that awaits its `tell`, or None."""
        return self._pending

    @property
    def remaining(self) -> int | None:
        """What is left of the budget, or None without one."""
        return None if self._budget is None else max(self._budget - len(self._steps), 0)

    @property
    def contradiction(self) -> NoiseBoundError | None:
        """Set while a measurement contradicts the noise bound; see `widen_bounds`."""
        return None if self._contradiction is None else self._contradiction.error

    @property
    def history(self) -> History:
        """All steps so far."""
        return self._history(self._target, self._stop(self._target, self.remaining))

    def ask(self, *, time_budget: float | None = None) -> Proposal:
        """The next input. Asking again before `tell` returns the same proposal.

        Raises:
            NoSafeInputError: If no input provably keeps the state limits, unless `when_unsafe` allows it.
            NoiseBoundError: While a measurement contradicts the noise bound.
            StateError: If the budget is spent.
        """
        seconds = self._time_budget if time_budget is None else as_number("time_budget", time_budget, least=0)
        return self._ask(self._target, self.remaining, seconds)

    def tell(self, x_next: ArrayLike, applied: ArrayLike | None = None, *, step: int | None = None) -> Step:
        """Add the state that was measured after the proposed input. If this fails, nothing changes.

        A measurement that contradicts the noise bound is kept: it gives a warning, sets
        `contradiction`, and withdraws every claim.

        Args:
            x_next: The measured state.
            applied: The input, if the rig applied another than was proposed. What was proven about
                the proposal does not carry over. With it, `tell` needs no `ask`.
            step: The proposal's `step`. With it, telling the same sample again changes nothing.
        """
        started = time.perf_counter()
        x = as_vector("x_next", x_next, self.record.n)
        given = None if applied is None else as_vector("applied", applied, self.record.m)
        repeated = self._already_told(x, given, step)
        if repeated is not None:
            return repeated
        proposal = self._pending
        if proposal is None or (given is not None and not np.array_equal(given, proposal.input)):
            assert given is not None
            proposal = self._unproposed(given)
        certification, found = self._with_sample(proposal.input, x)
        claims = {
            name: getattr(proposal, name) for name in ("floor", "guaranteed", "safe", "fallback", "note")
        }
        told = Step(
            step=proposal.step,
            input=proposal.input,
            state=x,
            rho=certification.rho,
            informative=certification.informative,
            seconds=proposal.seconds + time.perf_counter() - started,
            **claims,
        )
        self._commit(told, certification, found)
        if found is not None:
            warnings.warn(str(found.error), ActiveInfoWarning, stacklevel=2)
        self.on_step(self._steps[-1])
        return self._steps[-1]

    def run(self, plant: Any, steps: int | None = None, target: float | str | None = None) -> History:
        """Ask, step the plant and tell, until the target or the budget. The history says why it stopped.

        Args:
            plant: An object whose `step(u)` returns the next state; see `Plant`.
            steps: The most samples to add in this call. It is needed unless there is a `budget`.
            target: As for the designer, whose target is the default.
        """
        goal = self._target if target is None else self._as_target(target)
        limits = [as_count("steps", count) for count in (steps, self.remaining) if count is not None]
        if not limits:
            raise InvalidInputError("run needs steps=, or a designer with a budget, so that it ends.")
        left, advance = min(limits), stepper(plant, self.record.state, self.record.m)
        while (stop := self._stop(goal, left)) is None:
            try:
                proposal = self._ask(goal, left, self._time_budget)
            except NoSafeInputError as error:
                stop = "unsafe", str(error)
                break
            self.tell(advance(self.record.state.copy(), proposal.input.copy()))
            left -= 1
        return self._history(goal, stop)

    def reset(self, state: ArrayLike, *, previous_input: ArrayLike | None = None) -> None:
        """The rig was moved to `state`. All samples are kept, and a pending proposal is dropped."""
        previous = (
            self._previous_input
            if previous_input is None
            else as_vector("previous_input", previous_input, self.record.m)
        )
        self._certification = self._recertified(self.record.restarted(state))
        self._previous_input, self._pending, self._steps_without_rank = previous, None, 0

    def extend_budget(self, samples: int) -> None:
        """Allow `samples` more samples than the budget did."""
        samples = as_count("samples", samples, 1)
        if self._budget is None:
            raise StateError("This designer has no budget to extend.")
        self._budget += samples

    def set_sample_bound(self, sample_bound: Bound) -> None:
        """Use this bound for the samples to come. A pending proposal is dropped."""
        self._certification = self._recertified(self.record.with_sample_bound(sample_bound))
        self._pending = None

    def widen_bounds(self, factor: float) -> None:
        """Multiply every noise bound, past and future, by `factor`, and certify anew.

        This is the way on after a contradiction. Earlier steps rested on the narrower bounds, so
        they are withdrawn. A factor that is too small raises `NoiseBoundError` and changes nothing.
        """
        factor, found = as_number("factor", factor, least=1), self._contradiction
        if found is not None:
            before = ConsistentSet(found.before.with_scaled_bounds(factor))
            if not evidence.is_possible(before, found.input, found.state):
                raise found.error
        record, multipliers = self.record.with_scaled_bounds(factor), self._certification.multipliers
        self._certification = self._task.certify(record, multipliers=multipliers, solver=self._solver)
        self._steps = [step._withdrawn() for step in self._steps]
        self._pending = self._contradiction = None

    def choose_input(self, context: StepContext) -> ArrayLike | Choice:
        """Hook, called by `ask`: the input. It asks the policy; limits and floors are checked afterwards."""
        return self._policy.propose(context)

    def on_step(self, step: Step) -> None:
        """Hook, called at the end of each `tell`, when the sample is already taken in. It does nothing."""

    def should_stop(self, certification: Certification) -> str | None:
        """Hook, called by `run` before each step and by `history`: a reason to stop, or None."""
        return None

    def _ask(self, target: float | None, remaining: int | None, seconds: float | None) -> Proposal:
        if self._contradiction is not None:
            raise self._contradiction.error
        if self._pending is None:
            if remaining == 0:
                raise StateError(f"The budget of {self._budget} samples is spent. Extend it to go on.")
            started = time.perf_counter()
            context = StepContext(
                certification=self._certification,
                inputs=self._limits.reachable(self._previous_input),
                rng=np.random.default_rng([self._seed, len(self._steps)]),
                step=len(self._steps),
                target=target,
                remaining=remaining,
                cover=self._cover,
                limits=self._limits,
                deadline=np.inf if seconds is None else started + seconds,
            )
            proposal = propose(context, self._policy, self.choose_input, self._when_unsafe == "least_risky")
            self._pending = attrs.evolve(proposal, seconds=time.perf_counter() - started)
        return self._pending

    def _already_told(self, x: Array, applied: Array | None, step: int | None) -> Step | None:
        def same(told: Step) -> bool:
            return np.array_equal(told.state, x) and (applied is None or np.array_equal(told.input, applied))

        count = len(self._steps)
        if step is not None and as_count("step", step, 1) != count + 1:
            if step <= count and same(self._steps[step - 1]):
                return self._steps[step - 1]
            known = (
                "was already told, with other values"
                if step <= count
                else f"is ahead: the next is {count + 1}"
            )
            raise StateError(f"Step {step} {known}.")
        if self._pending is None and applied is None:
            raise StateError("There is no proposal to tell about. Call ask first, or give the applied input.")
        if self._pending is None and step is None and count and same(self._steps[-1]):
            raise StateError(
                f"This repeats step {count}. If it is truly a new sample, tell it with step={count + 1}."
            )
        return None

    def _unproposed(self, u: Array) -> Proposal:
        floor, known = standing_floor(self._certification), self._certification._evidence
        safe = None
        if self._limits.facets is not None:
            safe = known is not None and self._limits.proves_safe(known.lmi.consistent, u)
        seconds = 0.0 if self._pending is None else self._pending.seconds
        note = "The input was not the designer's."
        return Proposal(u, len(self._steps) + 1, floor, floor is not None, safe, note=note, seconds=seconds)

    def _with_sample(self, u: Array, x: Array) -> tuple[Certification, evidence.Contradiction | None]:
        previous, found = self._certification, self._contradiction
        record = previous.record.extended(u, x)
        if previous._evidence is not None and evidence.is_possible(previous._evidence.lmi.consistent, u, x):
            try:
                return evidence.recertified(previous, record, self._solver), None
            except NoiseBoundError:
                pass
        found = found or evidence.contradiction(previous, u, x)
        return evidence.voided(previous, record, found), found

    def _recertified(self, record: DataRecord) -> Certification:
        if self._contradiction is not None:
            return evidence.voided(self._certification, record, self._contradiction)
        return evidence.recertified(self._certification, record, self._solver)

    def _commit(self, step: Step, certification: Certification, found: evidence.Contradiction | None) -> None:
        before, after = self._certification._evidence, certification._evidence
        stuck = before and after and before.lmi.consistent.rank == after.lmi.consistent.rank
        self._steps_without_rank = self._steps_without_rank + 1 if stuck else 0
        self._steps.append(step)
        if found is not None:
            self._steps[-1] = attrs.evolve(step, note=str(found.error))
            self._steps = [earlier._withdrawn() for earlier in self._steps]
        self._certification, self._contradiction = certification, found
        self._previous_input, self._pending = step.input, None

    def _as_target(self, target: Any) -> float | None:
        if isinstance(target, str):
            as_choice("target, unless it is a number,", target, ("informative",))
            return self._task.threshold
        return None if target is None else as_number("target", target)

    def _stop(self, target: float | None, left: int | None) -> tuple[str, str] | None:
        result, count = self._certification, len(self._steps)
        if result._evidence is None:
            return "contradiction", result.reason
        if (
            target is not None
            and result.rho >= target
            and (result.informative or target < self._task.threshold)
        ):
            return "target", f"The target was reached after {count} samples: rho = {result.rho:.6g}."
        consistent = result._evidence.lmi.consistent
        if not consistent.full_rank and self._steps_without_rank >= len(consistent.zeta):
            return "stalled", (
                f"The rank has stalled at {consistent.rank} of {len(consistent.zeta)}: the inputs cannot excite "
                f"{consistent.describe_unexcited()}. Reset the rig to a state that moves it, or leave that state out."
            )
        if (reason := self.should_stop(result)) is not None:
            return reason, f"Stopped after {count} samples: {reason}."
        if left == 0:
            return "budget", f"The budget is spent after {count} samples. {result.summary}"
        return None

    def _history(self, target: float | None, stop: tuple[str, str] | None) -> History:
        reason, message = stop or (None, "")
        return History(
            tuple(self._steps), self._initial_rho, target, reason, message, self.record.bound_is_estimated
        )
