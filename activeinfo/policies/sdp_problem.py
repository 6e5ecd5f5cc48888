"""The paper's SDP, solved through its structure.

Regions share only `(û, α, ρ)`, so few of them decide the optimum. Those are solved together as one
block-arrow program. Every other region then only has to show a certificate at that `(û, α)`, and
those that cannot join the working set. Most steps are refused by the first few regions.
"""

from collections.abc import Callable

import attrs
import numpy as np

from activeinfo._arrays import Array
from activeinfo.certificates.conditioned import Conditioned
from activeinfo.covers.base import Regions
from activeinfo.covers.floor import ProvenFloor, backed_off, batch_size, bordered, solve_region, with_side
from activeinfo.data.next_states import NextStates
from activeinfo.lmi.program import Program, pack, unit
from activeinfo.lmi.solve import Solution, solve_fast
from activeinfo.sets.region import InputRegion

FIRST_REGIONS = 4
ADDED_REGIONS = 8
# A region this close, relatively, to the working set's level is taken to reach it.
LEVEL_TOLERANCE = 1e-6


@attrs.frozen(eq=False)
class SdpResult:
    input: Array
    level: float
    floor: ProvenFloor


@attrs.frozen(eq=False)
class SdpProblem:
    """A region's point is `(1, ϑ, θ, û, α, ρ)`; the paper's δ is ρ less today's index."""

    lmi: Conditioned
    inputs: InputRegion
    errors: NextStates
    regions: Regions
    reference: Array
    least_level: float
    nu: float

    def solve(self, out_of_time: Callable[[], bool] = lambda: False) -> SdpResult | None:
        """The optimum, with every region verified, or None if it is below `least_level`."""
        distances = np.linalg.norm(self.regions.centers @ self.errors._axes[0].T, axis=1)
        working = np.argsort(distances, kind="stable")[:FIRST_REGIONS]
        known: Array | None = None
        while not out_of_time():
            joint = self._solve_jointly(working)
            if joint is None:
                return None
            shared = joint.x[0, -self.lmi.task.m - 2 :].copy()
            u = self.inputs.clip(shared[:-2] / shared[-2])
            shared[:-2] = u * shared[-2]
            wanted = shared[-1] - LEVEL_TOLERANCE * abs(shared[-1])
            if known is None:
                known = np.tile(joint.x[0], (len(self.regions), 1))
            known[working] = joint.x
            levels = self._levels(known, working, shared, wanted, out_of_time)
            short = np.setdiff1d(np.flatnonzero(levels < wanted), working)
            if not len(short):
                level = float(levels.min())
                if level < self.least_level:
                    return None
                points = known[:, np.r_[: self.lmi.task.alpha, -2, -1]]
                return SdpResult(
                    u, level, ProvenFloor(float(backed_off(self.lmi, levels, points).min()), points)
                )
            working = np.r_[working, short[np.argsort(levels[short], kind="stable")[:ADDED_REGIONS]]]
        return None

    def program(self, members: Array) -> Program:
        """The constraints of these regions, without those on the input."""
        lmi, n, m, size = self.lmi, self.lmi.task.n, self.lmi.task.m, self.lmi.size
        data, theta = lmi.data_size, lmi.task.alpha
        main, magnitudes = bordered(lmi, self.errors.noise, len(members), extra=1 + m, border=n)
        state, centers = lmi.consistent.record.state, self.regions.centers[members]
        anchor = lmi.rows(np.tile(np.r_[state, self.reference], (len(members), 1)), centers)
        drift = lmi.rows(np.tile(np.r_[state, np.zeros(m)], (len(members), 1)), centers)
        steering = np.broadcast_to(lmi.rows(np.eye(n + m)[n:]), (len(members), m, data))

        square = anchor[:, :, None] * anchor[:, None, :]
        cross = anchor[:, None, :, None] * np.concatenate([steering, drift[:, None]], axis=1)[:, :, None, :]
        margin = self.nu * (lmi.congruence @ lmi.task.align) @ (lmi.congruence @ lmi.task.align).T
        shapes = self.regions.shapes[members]
        for block, term in ((main, np.positive), (magnitudes, np.abs)):
            block[:, 0, :size, :size] += term(-margin)
            block[:, theta + 1 : -1, :data, :data] += term(cross) + term(cross).transpose(0, 1, 3, 2)
            block[:, -2, :data, :data] += term(-square)
            block[:, theta, :data, :data] = term(-square)
            block[:, theta, size:, size:] = np.eye(n)
            block[:, -2, :n, size:], block[:, -2, size:, :n] = term(shapes), term(shapes).transpose(0, 2, 1)
        return with_side(lmi, main, magnitudes)

    def joint_program(self, members: Array) -> Program:
        """The SDP over these regions. Each carries a copy of the perspective of the input set."""
        program, m = self.program(members), self.lmi.task.m
        assert program.equalities is not None and program.magnitudes is not None
        blocks, equalities = self.inputs._constraints.blocks()
        flat, sizes = pack(blocks) if blocks else (np.zeros((m + 1, 0)), ())
        variables = len(program.objective)
        places = np.r_[variables - 2, variables - 2 - m : variables - 2]
        perspective, flat_set = (
            np.zeros((len(members), variables, flat.shape[1])),
            np.zeros((len(equalities), variables)),
        )
        perspective[:, places], flat_set[:, places] = flat, equalities
        return Program(
            np.concatenate([program.coefficients, perspective], axis=-1),
            program.sizes + sizes,
            program.objective,
            np.concatenate([program.equalities, flat_set]),
            np.concatenate([program.magnitudes, np.abs(perspective)], axis=-1),
            shared=m + 2,
        )

    @property
    def _guess(self) -> Array:
        typical = self.lmi.typical
        return np.r_[typical[:-2], typical[-2], typical[-2] * self.inputs._radii, typical[-2:]]

    def _solve_jointly(self, members: Array) -> Solution | None:
        program = self.joint_program(members)
        found: Solution | None = solve_fast(program, guess=self._guess, hopeless=self.least_level)
        assert found is not None
        reached = found.feasible.all() and found.value[0] >= self.least_level
        if not reached and (found.settled.all() or not self.lmi.task.is_margin):
            return None
        if not (reached and self.lmi.holds(program, found.x, -1).all()):
            found = solve_region(self.lmi, program, self._guess, tolerance=1e-6, hand_over=len(members) <= 32)
        return found if found is not None and found.value[0] >= self.least_level else None

    def _levels(
        self, known: Array, working: Array, shared: Array, wanted: float, out_of_time: Callable[[], bool]
    ) -> Array:
        """A verified level for every region at this `(û, α)`. `known` is updated to the certificates."""
        levels = np.full(len(known), -np.inf)
        known[:, -len(shared) :] = shared
        known[:, -1] = wanted
        fix = np.eye(known.shape[1])[np.r_[: known.shape[1] - len(shared), -1]]
        fix[0, -len(shared) : -1] = shared[:-1]
        step = batch_size(self.lmi)
        for start in range(0, len(known), step):
            if out_of_time():
                break
            members = np.arange(start, min(start + step, len(known)))
            program = self.program(members)
            passed = self.lmi.holds(program, known[members], -1)
            rest = np.flatnonzero(~passed)
            if len(rest):
                open_ones = program.select(rest)
                assert open_ones.equalities is not None
                fixed = Program(
                    fix @ open_ones.coefficients,
                    program.sizes,
                    unit(len(fix), -1),
                    open_ones.equalities @ fix.T,
                )
                guess = np.abs(known[working]).mean(axis=0)[fix.argmax(axis=1)]
                guess[0] = 1.0
                found = solve_fast(fixed, guess=guess, enough=wanted)
                known[members[rest]] = np.where(found.feasible[:, None], found.x @ fix, known[members[rest]])
                passed[rest] = found.feasible & self.lmi.holds(open_ones, known[members[rest]], -1)
            levels[members[passed]] = known[members[passed], -1]
        return levels
