"""Plants, records and tasks to test on."""

import dataclasses

import numpy as np

import activeinfo as ai
from tests.core import reference

TASKS = (
    "stabilization",
    "h2",
    "hinf",
    "hinf-tight",
    "dissipativity",
    "additive-fragility",
    "multiplicative-fragility",
)
POLICIES = ("socp", "sdp", "random", "prbs", "d-optimal", "lookahead")
MULTIPLIERS = ("energy", "per_sample")
EXAMPLES = ("stabilization", "h2", "dissipativity", "three-state")

# fmt: off
PLANTS = {
    "batch-reactor": (
        [[1.178, 0.001, 0.511, -0.403], [-0.051, 0.661, -0.011, 0.061],
         [0.076, 0.335, 0.56, 0.382], [0, 0.335, 0.089, 0.849]],
        [[0.004, -0.087], [0.467, 0.001], [0.213, -0.235], [0.213, -0.016]],
    ),
    "quadruple-tank": (
        [[0.9237026381080495, 0, 0.11557802339490894, 0], [0, 0.946537154060669, 0, 0.08307761175669802],
         [0, 0, 0.879672914909989, 0], [0, 0, 0, 0.9145842264619389]],
        [[0.23178757055965105, 0.02320225327067561], [0.011900644313181186, 0.17006631536137332],
         [0, 0.36392325250048385], [0.2675350150872379, 0]],
    ),
    "aircraft": (
        [[1, -0.374, -0.19, -0.321, 0.056, -0.026], [0, 0.982, 0.01, 0, -0.003, 0.001],
         [0, 0.115, 0.975, 0, -0.269, 0.191], [0, 0.001, 0.01, 1, -0.001, 0.001],
         [0, 0, 0, 0, 0.741, 0], [0, 0, 0, 0, 0, 0.741]],
        [[0.007, -0.003], [0, 0], [-0.043, 0.03], [0, 0], [0.259, 0], [0, 0.259]],
    ),
}
UNCONTROLLABLE_TANKS = (
    [[0.9429459193549878, 0.04734417553716121, 0.0011853299617061103],
     [0.04734417553716121, 0.9524147544624201, 0.047581241529502424], [0, 0, 0.951229424500714]],
    [[0.002410700004186792], [0.09758119107934655], [0]],
)
# fmt: on


def task_of(printed):
    C, D = printed.C, printed.D
    return {
        "stabilization": ai.QuadraticStabilization,
        "h2": lambda: ai.H2Control(C, D),
        "hinf": lambda: ai.HInfinityControl(C, D),
        "hinf-tight": lambda: ai.HInfinityControl(C, D, tight=True),
        "dissipativity": lambda: ai.Dissipativity(C, D, printed.S),
        "additive-fragility": ai.AdditiveFragility,
        "multiplicative-fragility": ai.MultiplicativeFragility,
    }[printed.name]()


def printed_example(example):
    name = "stabilization" if example.name == "three-state" else example.name
    matrices = (getattr(example.task, letter, None) for letter in "CDS")
    return reference.PrintedTask(name, example.record.n, example.record.m, *matrices)


def simulate(A, B, u, noise, first):
    x = [np.asarray(first, dtype=float)]
    for t in range(u.shape[1]):
        x.append(A @ x[-1] + B @ u[:, t] + noise[:, t])
    return np.array(x).T


@dataclasses.dataclass
class Problem:
    printed: reference.PrintedTask
    A: np.ndarray
    B: np.ndarray
    x: np.ndarray
    u: np.ndarray
    bound: float

    def __post_init__(self):
        self.task = task_of(self.printed)
        self.record = ai.DataRecord.from_trajectory(self.x, self.u, sample_bound=self.bound)

    def designer(self, inputs=None, **options):
        return ai.OnlineDesigner(self.task, self.record, inputs or ai.Ball(1.0), **({"seed": 0} | options))

    def plant(self, seed=0):
        return ai.LinearPlant(
            self.A, self.B, self.bound, distribution="boundary", state=self.record.state, seed=seed
        )


def random_problem(name="stabilization", seed=0, *, n=2, m=1, samples=10, noise=0.01, fill=0.9):
    """A plant that is unstable unless the task analyses it. Each noise has the norm `fill * noise`."""
    rng = np.random.default_rng([seed, n, m])
    A = np.linalg.qr(rng.standard_normal((n, n)))[0] + 0.2 * rng.standard_normal((n, n))
    A *= (0.6 if name == "dissipativity" else 1.05) / np.abs(np.linalg.eigvals(A)).max()
    B = np.linalg.qr(rng.standard_normal((max(n, m), max(n, m))))[0][:n, :m]
    if n == 2:  # A rotation, which any one input can control.
        A = np.abs(np.linalg.eigvals(A)).max() * np.array([[0.6, 0.8], [-0.8, 0.6]])
    C = np.vstack([rng.standard_normal((1, n)), np.zeros((m, n))])
    D = np.vstack([np.zeros((1, m)), 0.5 * np.eye(m)])
    S = np.diag([4 * reference.peak_gain(A, B, C, D) ** 2] * m + [-1.0] * (1 + m))
    S[0, -1] = S[-1, 0] = 0.1
    u = rng.uniform(-1, 1, (m, samples))
    e = fill * noise * np.array([reference.on_sphere(rng, n) for _ in range(samples)]).T
    x = simulate(A, B, u, e, rng.standard_normal(n))
    return Problem(reference.PrintedTask(name, n, m, C, D, S), A, B, x, u, noise**2)
