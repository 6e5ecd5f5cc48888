"""The best verified level of one index program, in every case that a solver finds hard."""

import attrs
import numpy as np

from activeinfo._arrays import Array
from activeinfo.certificates.conditioned import Conditioned, from_headroom, to_headroom
from activeinfo.data.bounds import relative_size
from activeinfo.lmi.program import Program, unit
from activeinfo.lmi.solve import Solution, solve_fast, solve_verified
from activeinfo.lmi.verify import verify

# An index past this is limited by rounding alone. An unbounded one is certified at the first cap
# that verifies.
PRACTICALLY_INFINITE = 1e20
CAPS = (1e6, 1e3, 1.0)


@attrs.frozen(eq=False)
class Level:
    """A verified point, or None. `index` and `room` are the solutions of the two programs, if any."""

    point: Array | None = None
    rho: float = -np.inf
    informative: bool = False
    unbounded: bool = False
    index: Solution | None = None
    room: Solution | None = None
    headroom: float | None = None
    weights: Array | None = None


def caps(lmi: Conditioned) -> Array:
    """Powers of ten, so that the reported level does not drift from one sample to the next."""
    return np.array(CAPS) * 1e3 ** np.floor(np.log10(max(1.0, lmi.typical[lmi.task.rho])) / 3)


def best_level(
    lmi: Conditioned,
    program: Program,
    threshold: float,
    solver: str | None,
    *,
    guess: Array | None = None,
    shares: Array | None = None,
) -> Level:
    if not lmi.consistent.full_rank:
        found = solve_verified(program, solver=solver, hand_over=False) if lmi.task.is_margin else None
        return _uninformative(lmi, program, threshold, found, None)

    if guess is None:
        guess = np.r_[
            lmi.typical, np.full(len(program.objective) - lmi.task.count, lmi.typical[lmi.task.alpha])
        ]

    def proves(point: Array) -> bool:
        return bool(point[lmi.task.rho] > threshold and verify(program, point, spread=lmi.task.spread(point)))

    found = solve_verified(program, solver=solver, guess=guess, hand_over=False)
    if found is not None and _clean(found) and proves(found.x):
        return Level(found.x, float(found.value), True, index=found)

    # The index is poor, trivial, unbounded or badly scaled. The headroom tells which.
    room = _headroom(lmi.headroom_program(program, threshold, shares), to_headroom(guess, lmi.task.alpha))
    inside = from_headroom(room.x) if room is not None and room.value > 0 else None
    if room is not None and inside is None and (found is None or found.value <= threshold):
        if lmi.task.is_margin and (found is None or not found.settled):
            found = solve_verified(program, solver=solver, guess=guess if found is None else found.x) or found
        return _uninformative(lmi, program, threshold, found, room)

    def at(point: Array, solution: Solution | None, unbounded: bool = False) -> Level:
        return Level(point, float(point[lmi.task.rho]), True, unbounded, solution, room)

    if found is None or found.value < PRACTICALLY_INFINITE:
        again = solve_verified(program, solver=solver, guess=guess if inside is None else inside)
        found = again if found is None or (again is not None and _outranks(again, found)) else found
    if inside is not None and (found is None or (found.value > 0 and not _clean(found))):
        for cap in np.maximum(caps(lmi), 2 * inside[lmi.task.rho]):
            if found is not None and found.value > PRACTICALLY_INFINITE:
                point = inside + (found.x - inside) * (cap - inside[lmi.task.rho]) / found.value
                if proves(point):
                    return at(point, None, unbounded=True)
            capped = program.with_rows((cap * unit(len(inside), 0) - program.objective)[None])
            held = solve_verified(capped, solver=solver, guess=inside)
            if held is not None and held.value > 0.99 * cap and proves(held.x):
                return at(held.x, None, unbounded=True)
            if held is not None and held.value <= 0.99 * cap and held.settled:
                found = held if found is None or _outranks(held, found) else found
                break

    if found is not None:
        # Backing off towards the inside makes room for the rounding of an ill-conditioned gain.
        for share in (0.0,) if inside is None else (0.0, 1e-6, 1e-3, 0.1):
            point = found.x if inside is None else found.x + share * (inside - found.x)
            if proves(point):
                return at(point, found, unbounded=bool(found.value > PRACTICALLY_INFINITE))
    if inside is not None and proves(inside):
        return at(inside, None)
    return _uninformative(lmi, program, threshold, found, room)


def _outranks(first: Solution, second: Solution) -> bool:
    return bool(first.value >= second.value - 1e-6 * abs(second.value))


def _clean(found: Solution) -> bool:
    return bool(found.settled and found.gap <= 1e-2 * abs(found.value) and found.value < PRACTICALLY_INFINITE)


def _headroom(program: Program, guess: Array) -> Solution | None:
    """Only a guide, so neither verified nor left to a named solver: whatever is built from it is verified."""
    room = solve_fast(program, guess=guess, tolerance=1e-4)
    if room.feasible and (room.settled or room.value > 0):
        return room
    return solve_verified(program, guess=room.x if room.feasible else guess, tolerance=1e-4)


def _uninformative(
    lmi: Conditioned, program: Program, threshold: float, found: Solution | None, room: Solution | None
) -> Level:
    headroom = None
    if room is not None:
        residual = lmi.consistent._reduced.gram[: lmi.task.n, : lmi.task.n]
        possible = 1 + room.value > relative_size(residual, lmi.noise_energy) + 1e-6
        headroom = float(room.value) if possible else None
    level = Level(index=found, room=room, headroom=headroom)
    if found is not None and found.value <= threshold:
        return attrs.evolve(level, point=found.x, rho=float(found.value))
    # Some tasks hold trivially at their threshold, with every variable zero.
    trivial = unit(len(program.objective), 0)
    if threshold == 0 and verify(program, trivial, strict=False):
        return attrs.evolve(level, point=trivial, rho=0.0, index=None)
    return level
