"""Each measurement yields rows of a table. Baselines run beside it, and must reach the same answer."""

import resource
import time
import tracemalloc

import baselines
import numpy as np

import activeinfo as ai
from activeinfo.examples import EXAMPLES


def timed(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - started


def median_seconds(function, *arguments, repeats):
    return float(np.median([timed(function, *arguments)[1] for _ in range(repeats)]))


def require_same(ours, theirs, tolerance=1e-4):
    if (ours is None) != (theirs is None) or (ours is not None and abs(ours / theirs - 1) > tolerance):
        raise SystemExit(f"The baseline disagrees: {ours} here, {theirs} there.")


class WatchedSdp(ai.SdpPolicy):
    """Keeps the SDP of the last step, for the baselines."""

    def __init__(self):
        super().__init__()
        self.problem = None

    def _problem(self, context, reference):
        self.problem = super()._problem(context, reference)
        return self.problem


def sdp_steps(name, regions, steps):
    """For each step: the SDP, the record, the proposal's floor, and the time of the whole `ask`."""
    example, policy = ai.load_example(name), WatchedSdp()
    cover, plant = ai.GridCover(max_regions=regions), example.plant(0)
    designer = ai.OnlineDesigner(
        example.task, example.record, example.inputs, policy=policy, cover=cover, seed=0
    )
    for _ in range(steps):
        proposal, seconds = timed(designer.ask)
        yield policy.problem, designer.record, proposal.floor, seconds
        designer.tell(plant.step(proposal.input))


def sdp_against_clarabel(quick):
    yield "example", "regions", "solved", "ours, s", "Clarabel, s", "ratio", "ratio, solved steps"
    for name in ("three-state",) if quick else EXAMPLES:
        regions, rows = 8 if quick else ai.load_example(name).regions, []
        for problem, _, floor, seconds in sdp_steps(name, regions, 2 if quick else 10):
            level, baseline = baselines.sdp_in_clarabel(problem)
            require_same(floor, level)
            rows.append((seconds, baseline, floor is not None))
        ours, theirs, solved = np.array(rows).T
        in_full = theirs @ solved / (ours @ solved) if solved.any() else "none"
        yield name, regions, int(solved.sum()), ours.sum(), theirs.sum(), theirs.sum() / ours.sum(), in_full


def sdp_against_picos(quick):
    yield "regions", "ours, ms", "PICOS, s", "ratio"
    example = ai.load_example("three-state")
    steps = sdp_steps("three-state", 8 if quick else 27, 10)
    problem, record, floor, seconds = next(step for step in steps if step[2] is not None)
    level, baseline = baselines.sdp_in_picos(
        example.task, record, example.inputs.radius, problem.regions, problem.reference, problem.least_level
    )
    require_same(floor, level)
    yield len(problem.regions), 1e3 * seconds, baseline, baseline / seconds


def certify(quick):
    yield "example", "ours, ms", "PICOS, ms", "ratio", "CVXPY, ms", "ratio"
    for name in EXAMPLES:
        example, repeats = ai.load_example(name), 1 if quick else 30
        rho, row = example.task.certify(example.record).rho, []
        ours = median_seconds(example.task.certify, example.record, repeats=repeats)
        for baseline in (baselines.index_in_picos, baselines.index_in_cvxpy):
            require_same(rho, baseline(example.task, example.record), 1e-3)
            seconds = median_seconds(baseline, example.task, example.record, repeats=repeats)
            row += [1e3 * seconds, seconds / ours]
        yield name, 1e3 * ours, *row


def default_step(quick):
    yield "step (ask and tell), ms", "certify on the same records, ms", "ratio"
    example, steps, certifications = ai.load_example("three-state"), [], []
    for seed in range(1 if quick else 20):
        designer = ai.OnlineDesigner(example.task, example.record, example.inputs, seed=seed)
        plant = example.plant(seed)
        for _ in range(10):
            steps.append(timed(designer.run, plant, 1)[1])
            certifications.append(timed(example.task.certify, designer.record)[1])
    yield (
        1e3 * np.median(steps),
        1e3 * np.median(certifications),
        np.median(steps) / np.median(certifications),
    )


def simulated(A, B, samples, noise, seed=0):
    """A plant, and a record of it under random full-amplitude input."""
    plant = ai.LinearPlant(A, B, noise, seed=seed)
    u = np.random.default_rng(seed).choice([-1.0, 1.0], (plant.B.shape[1], samples))
    x = np.array([plant.state, *(plant.step(column) for column in u.T)]).T
    return plant, ai.DataRecord.from_trajectory(x, u, sample_bound=noise)


def long_record(quick):
    lengths, example = (100, 1000 if quick else 100_000), ai.load_example("three-state")
    yield *(f"step after {length:,}, ms" for length in lengths), "ratio"
    rigs = [simulated(0.9 * example.A, example.B, length, 5e-4) for length in lengths]
    designers = [ai.OnlineDesigner(example.task, record, example.inputs, seed=0) for _, record in rigs]
    times = [
        [timed(designer.run, rig[0], 1)[1] for designer, rig in zip(designers, rigs, strict=True)]
        for _ in range(2 if quick else 60)
    ]
    short, long = 1e3 * np.median(times, axis=0)
    yield short, long, long / short


def many_regions(quick):
    yield (
        "example",
        "most regions",
        "at ten times",
        "ten steps, s",
        "at ten times, s",
        "ratio",
        "peak, MB",
        "at ten times, MB",
        "ratio",
    )
    for name in ("three-state",) if quick else EXAMPLES:
        regions, used, seconds, peaks = 4 if quick else ai.load_example(name).regions, [], [], []
        for count in (regions, 10 * regions):
            steps = [(len(step[0].regions), step[-1]) for step in sdp_steps(name, count, 1 if quick else 10)]
            used.append(max(size for size, _ in steps))
            seconds.append(sum(duration for _, duration in steps))
            tracemalloc.start()
            for _ in sdp_steps(name, count, 1 if quick else 10):
                pass
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        yield name, *used, *seconds, seconds[1] / seconds[0], *peaks, peaks[1] / peaks[0]


def per_sample(quick):
    samples, example = 100 if quick else 10_000, ai.load_example("three-state")
    yield "task", "samples", "seconds", "index", "index with one multiplier"
    record = simulated(0.9 * example.A, example.B, samples, 0.05)[1]
    for task in (example.task, ai.H2Control(np.eye(3), 0)):
        result, seconds = timed(lambda task=task: task.certify(record, multipliers="per_sample"))
        yield type(task).__name__, samples, seconds, f"{result.rho:.5g}", f"{task.certify(record).rho:.5g}"


def sizes(quick):
    yield "n", "m", "task", "certify, ms", "step, ms", "peak of the process, MB"
    for n, m in ((2, 1),) if quick else ((2, 1), (3, 2), (4, 2), (6, 2), (8, 3), (12, 4), (16, 4), (20, 5)):
        rng = np.random.default_rng(n)
        A = rng.standard_normal((n, n))
        A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
        plant, record = simulated(A, rng.standard_normal((n, m)), 3 * (n + m), 1e-5)
        for task in (ai.QuadraticStabilization(), ai.H2Control(np.eye(n), 0)):
            designer = ai.OnlineDesigner(task, record, ai.Box(-1, 1), seed=0)
            if not designer.certification.informative:
                raise SystemExit(f"The plant with n = {n} was not certified.")
            once = median_seconds(task.certify, record, repeats=5 if n < 12 else 1)
            step = median_seconds(designer.run, plant, 1, repeats=5 if n < 12 else 1)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            yield n, m, type(task).__name__, 1e3 * once, 1e3 * step, peak
