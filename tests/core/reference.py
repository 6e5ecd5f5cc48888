"""The paper's formulas in numpy, fractions and cvxpy, with none of the package's mathematics."""

import dataclasses
from fractions import Fraction

import cvxpy as cp
import numpy as np
import scipy.linalg

exact = np.frompyfunc(Fraction, 1, 1)


def root(matrix, power=0.5):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0) ** power) @ vectors.T


def least_eigenvalue(matrix):
    return np.linalg.eigvalsh((matrix + matrix.T) / 2)[0]


def on_sphere(rng, size):
    vector = rng.standard_normal(size)
    return vector / np.linalg.norm(vector)


def qmi(W, Y, bound, number=np.asarray):
    stacked = number(np.vstack([Y, -W]))
    N = -stacked @ stacked.T
    N[: len(Y), : len(Y)] += number(bound)
    return N


def record_qmi(record, number=np.asarray):
    return qmi(record.W, record.Y, record.energy_bound, number)


def sample_qmis(record):
    """One matrix for the block under the energy bound, if any, and one for each further sample."""
    first, W, Y = record.block_samples, record.W, record.Y
    block = [qmi(W[:, :first], Y[:, :first], record.block_bound)] if first else []
    return block + [qmi(W[:, [t]], Y[:, [t]], record.sample_bound) for t in range(first, record.samples)]


def ellipsoid(record):
    """ζ, W Wᵀ and Q."""
    zeta = np.linalg.lstsq(record.W.T, record.Y.T)[0]
    residual = record.Y - zeta.T @ record.W
    return zeta, record.W @ record.W.T, record.energy_bound - residual @ residual.T


def sigma(record, u):
    return np.linalg.norm(np.linalg.lstsq(record.W, np.r_[record.state, u])[0])


def edge_system(record, rng):
    zeta, excitation, Q = ellipsoid(record)
    left, _, right = np.linalg.svd(rng.standard_normal(zeta.shape), full_matrices=False)
    return np.hsplit((zeta + root(excitation, -0.5) @ left @ right @ root(Q)).T, [record.n])


def edge_of_intersection(record, A, B, rng):
    """From a system within every sample's bound, walk in a random direction until one is met."""
    terms, n = np.array(sample_qmis(record)), record.n
    direction = rng.standard_normal((n, n + record.m)) @ root(record.W @ record.W.T, -0.5)
    low, high = 0.0, 100 * np.sqrt(np.trace(record.energy_bound))
    for _ in range(30):
        middle = (low + high) / 2
        row = np.hstack([np.eye(n), np.hstack([A, B]) + middle * direction])
        inside = np.linalg.eigvalsh(row @ terms @ row.T).min() >= 0
        low, high = (middle, high) if inside else (low, middle)
    assert low > 0
    return np.hsplit(np.hstack([A, B]) + low * direction, [n])


def next_state(record, u, rng, *, model=1.0, noise=1.0, toward=None):
    """Lemma 2's point that lies farthest in a direction, with its two parts shrunk by these factors."""
    zeta, _, Q = ellipsoid(record)
    toward = on_sphere(rng, record.n) if toward is None else toward

    def farthest(shape):
        return shape @ toward / np.sqrt(toward @ shape @ toward)

    error = model * sigma(record, u) * farthest(Q) + noise * farthest(record.sample_bound)
    return zeta.T @ np.r_[record.state, u] + error


def is_exactly_positive_definite(matrix):
    work = matrix.copy()
    assert all(isinstance(entry, Fraction) for entry in work.flat)
    for i in range(len(work)):
        if work[i, i] <= 0:
            return False
        work[i + 1 :] -= np.outer(work[i + 1 :, i] / work[i, i], work[i])
    return True


def exact_solve(matrix, right):
    work = np.hstack([matrix, right])
    for i in range(len(work)):
        work[i] /= work[i, i]
        others = np.arange(len(work)) != i
        work[others] -= np.outer(work[others, i], work[i])
    return work[:, len(work) :]


def peak_gain(A, B, C, D=0.0):
    """The H∞ norm on a grid of frequencies that holds those of the poles; so from below."""
    angles = np.r_[np.linspace(0, np.pi, 200), np.abs(np.angle(np.linalg.eigvals(A)))]
    response = C @ np.linalg.inv(np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A) @ B + D
    return np.linalg.norm(response, 2, axis=(1, 2)).max()


def maximum(objective, constraints):
    problem = cp.Problem(cp.Maximize(objective), constraints)
    problem.solve(solver="CLARABEL")
    assert problem.status in ("optimal", "optimal_inaccurate", "infeasible", "infeasible_inaccurate")
    return problem.value


def semidefinite(expression):
    return (expression + expression.T) / 2 >> 0


@dataclasses.dataclass(frozen=True)
class PrintedTask:
    """One of the paper's examples; "hinf-tight" is the bounded real lemma."""

    name: str
    n: int
    m: int
    C: np.ndarray = None
    D: np.ndarray = None
    S: np.ndarray = None

    def variables(self):
        letters = {"stabilization": "PL", "h2": "YLZ", "hinf": "YL", "hinf-tight": "YL", "dissipativity": "Q"}
        return {
            letter: cp.Variable((self.m, self.n))
            if letter == "L"
            else cp.Variable((self.n, self.n), symmetric=True)
            for letter in letters.get(self.name, "QL")
        }

    def F(self, v, rho, stack=np.block, number=np.asarray):
        n, m, l = self.n, self.m, 0 if self.C is None else len(self.C)
        P, L = next(v[letter] for letter in "PYQ" if letter in v), v.get("L")

        def I(size):
            return number(np.eye(size))

        def symmetric(sizes, upper):
            def block(i, j):
                if (i, j) in upper:
                    return upper[i, j]
                return upper[j, i].T if (j, i) in upper else number(np.zeros((sizes[i], sizes[j])))

            return stack([[block(i, j) for j in range(len(sizes))] for i in range(len(sizes))])

        if self.name == "stabilization":
            upper = {(0, 0): P, (1, 1): -P, (1, 2): -L.T, (2, 3): L, (3, 3): P}
            return symmetric((n, n, m, n), upper) - rho * I(3 * n + m)
        if self.name == "dissipativity":
            dual = -np.linalg.inv(self.S)
            dual = number((dual + dual.T) / 2)
            upper = {(0, 0): P, (1, 1): dual[m:, m:], (1, 3): -dual[m:, :m], (2, 2): -P, (3, 3): dual[:m, :m]}
            return symmetric((n, l, n, m), upper) - rho * I(2 * n + m + l)
        if self.name == "additive-fragility":
            upper = {(0, 0): P, (1, 1): -P, (1, 2): -L.T, (1, 3): -P, (2, 2): -rho * I(m), (2, 4): L}
            return symmetric((n, n, m, n, n), upper | {(3, 3): I(n), (3, 4): P, (4, 4): P})
        if self.name == "multiplicative-fragility":
            upper = {(0, 0): P, (1, 1): -P, (1, 3): -L.T, (2, 2): (1 - rho) * I(m), (2, 3): -I(m)}
            return symmetric((n, n, m, m, n), upper | {(3, 3): I(m), (3, 4): L, (4, 4): P})
        output = (number(self.C) @ P + number(self.D) @ L).T
        upper = {(0, 0): P, (1, 3): P, (2, 3): L, (3, 3): P, (4, 4): I(l)}
        upper |= {
            "h2": {(3, 4): output},
            "hinf": {(0, 4): output, (3, 3): P - rho * I(n)},
            "hinf-tight": {(3, 4): output, (0, 0): P - rho * I(n)},
        }[self.name]
        return symmetric((n, n, m, n, l), upper)

    @property
    def O(self):
        n, m = self.n, self.m
        if self.name == "dissipativity":
            output = np.hstack([0 * self.C, -self.C, -self.D])
            return np.insert(np.eye(2 * n + m), [n] * len(output), output, axis=0)
        extra = {"stabilization": n, "additive-fragility": 2 * n, "multiplicative-fragility": n + m}
        return np.eye(2 * n + m + (extra.get(self.name) or n + len(self.C)), 2 * n + m)

    def K(self, v, alpha, rho):
        if self.name == "stabilization":
            return [alpha >= 0, v["P"] >> 0, cp.trace(v["P"]) + alpha == 1]
        if self.name == "h2":
            inverse = cp.bmat([[v["Z"], np.eye(self.n)], [np.eye(self.n), v["Y"]]])
            return [alpha >= 0, inverse >> 0, cp.trace(v["Z"]) + rho <= 0]
        return [alpha >= 0, v["Q"] >> 0 if self.name == "dissipativity" else rho >= 0]

    def matrix(self, record, result, number=np.asarray):
        """C_T at a result's variables, with its weights if it has any."""
        O = number(self.O)
        if result.weights is None:
            N = number(result.alpha) * record_qmi(record, number)
        else:
            N = np.tensordot(result.weights, sample_qmis(record), 1)
        v = {letter: number(value) for letter, value in result.variables.items()}
        return self.F(v, number(result.rho), np.block, number) - O @ N @ O.T

    def congruence(self, record):
        """T, and S N Sᵀ in exact arithmetic, for an S that centres the data and whitens them."""
        n, N = self.n, record_qmi(record, exact)
        S = np.eye(len(N))
        S[:n, n:] = -exact_solve(N[n:, n:].copy(), N[n:, :n]).T.astype(float)
        S[n:, n:] = np.linalg.inv(np.linalg.qr(np.vstack([record.W.T, S[n:, n:]]), mode="r")).T
        O, inverse = self.O, np.linalg.pinv(self.O).round(14)
        return O @ S @ inverse + np.eye(len(O)) - O @ inverse, S, (exact(S) @ N @ exact(S).T).astype(float)

    def index(self, record, *, per_sample=False, gain=None):
        v, alpha, rho = self.variables(), cp.Variable(), cp.Variable()
        T, S, N = self.congruence(record)
        constraints, data = self.K(v, alpha, rho), alpha * N
        if per_sample:
            terms = S @ np.array(sample_qmis(record)) @ S.T
            weights = cp.Variable(len(terms), nonneg=True)
            data = cp.reshape(weights @ terms.reshape(len(terms), -1), N.shape, order="C")
            constraints.append(weights <= alpha)
        if gain is not None:
            constraints.append(v["L"] == gain @ next(iter(v.values())))
        main = T @ self.F(v, rho, cp.bmat) @ T.T - self.O @ data @ self.O.T
        return maximum(rho, [*constraints, semidefinite(main)])

    def assert_claim(self, result, A, B):
        """What an informative result says of one system, by Lyapunov equations and frequency responses."""
        assert result.informative
        n, m = self.n, self.m
        if self.name == "dissipativity":
            now, after = np.eye(n, n + m), np.hstack([A, B])
            signals = np.vstack([np.eye(n + m)[n:], np.hstack([self.C, self.D])])
            growth = after.T @ result.storage @ after - now.T @ result.storage @ now
            assert least_eigenvalue(result.storage) > 0
            assert least_eigenvalue(signals.T @ self.S @ signals - growth) > 0
            return
        closed, K, V = A + B @ result.gain, result.gain, result.lyapunov
        assert np.abs(np.linalg.eigvals(closed)).max() < 1
        # In the Lyapunov function's own coordinates, so that units do not matter.
        factor = np.linalg.cholesky(V).T
        assert np.linalg.norm(factor @ closed @ np.linalg.inv(factor), 2) < 1
        if self.name == "h2":
            output = self.C + self.D @ K
            gramian = scipy.linalg.solve_discrete_lyapunov(closed.T, output.T @ output)
            assert np.sqrt(np.trace(gramian)) <= result.gamma
        elif self.name.startswith("hinf"):
            assert peak_gain(closed, np.eye(n), self.C + self.D @ K) <= result.gamma
        elif self.name.endswith("fragility"):
            seen = np.eye(n) if self.name.startswith("additive") else K
            assert result.radius * peak_gain(closed, B, seen) <= 1
