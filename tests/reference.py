"""A slow, plain NumPy version of the paper's G-CURE: the yardstick for the compiled core."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln

CURVATURE_BOUND = {"gaussian": 1.0, "bernoulli": 0.25, "poisson": 10.0}
PARAMETERS = {"ordinal": [-1.0, 0.2, 2.5], "tweedie": [1.3]}


def _edges(y):
    edges, level = np.array([-np.inf, *PARAMETERS["ordinal"], np.inf]), np.nan_to_num(y).astype(int)
    return edges[level % 4] + 0 * y, edges[level % 4 + 1] + 0 * y


def log_density(family, y, theta, phi, trials):
    """Less the terms without Θ, except those in the Gaussian's and negative binomial's φ."""
    mean, [p], (low, high) = np.exp(theta), PARAMETERS["tweedie"], _edges(y)
    return {
        "gaussian": lambda: stats.norm.logpdf(y, theta, np.sqrt(phi)) + np.log(2 * np.pi) / 2,
        "bernoulli": lambda: stats.bernoulli.logpmf(y, expit(theta)),
        "poisson": lambda: stats.poisson.logpmf(y, mean) + gammaln(y + 1),
        "negative_binomial": lambda: (
            stats.nbinom.logpmf(y, 1 / phi, 1 / (1 + phi * mean)) + gammaln(y + 1)
        ),
        "binomial": lambda: trials * (y * theta - np.logaddexp(0, theta)),
        "ordinal": lambda: np.log(expit(high - theta) - expit(low - theta)),
        "gamma": lambda: -(y / mean + theta) / phi,
        "tweedie": lambda: (y * mean ** (1 - p) / (1 - p) - mean ** (2 - p) / (2 - p)) / phi,
    }[family]()


def derivatives(family, y, theta, phi, trials):
    """The score and the curvature in Θ, before any division by φ."""
    mean, chance, variance = np.exp(theta), expit(theta), expit(theta) * expit(-theta)
    [p], (low, high) = PARAMETERS["tweedie"], _edges(y)
    lower, higher = expit(low - theta), expit(theta - high)
    return {
        "gaussian": (y - theta, 1),
        "bernoulli": (y - chance, variance),
        "poisson": (y - mean, mean),
        "negative_binomial": (
            (y - mean) / (1 + phi * mean),
            mean * (1 + phi * y) / (1 + phi * mean) ** 2,
        ),
        "binomial": (trials * (y - chance), trials * variance),
        "ordinal": (lower - higher, lower * expit(theta - low) + higher * expit(high - theta)),
        "gamma": (y / mean - 1, y / mean),
        "tweedie": (
            (y - mean) * mean ** (1 - p),
            (p - 1) * y * mean ** (1 - p) + (2 - p) * mean ** (2 - p),
        ),
    }[family]


@dataclass(frozen=True)
class State:
    a: np.ndarray  # d u
    v: np.ndarray
    beta: np.ndarray
    phi: np.ndarray


@dataclass(frozen=True)
class GCure:
    X: np.ndarray
    Y: np.ndarray
    Z: np.ndarray
    family: list
    wu: np.ndarray
    wv: np.ndarray
    lam: float
    alpha: float = 0.95
    offset: np.ndarray | float = 0.0
    weights: np.ndarray | float = 1.0  # n × 1

    def theta(self, s):
        return self.offset + self.Z @ s.beta + np.outer(self.X @ s.a, s.v)

    def columns(self, name):
        return np.array(self.family) == name

    def mean(self, s):
        theta = self.theta(s)
        counts = np.exp(np.minimum(theta, 300))
        return np.select(
            [self.columns("gaussian"), self.columns("bernoulli")], [theta, expit(theta)], counts
        )

    def score(self, s):
        """Minus the derivative of the loss in Θ."""
        mean = self.mean(s)
        divisor = np.where(self.columns("negative_binomial"), 1 + s.phi * mean, s.phi)
        return self.weights * np.nan_to_num(self.Y - mean) / divisor

    def objective(self, s):
        mean, theta, total = self.mean(s), self.theta(s), 0.0
        for k, name in enumerate(self.family):
            y, mu, phi = self.Y[:, k], mean[:, k], s.phi[k]
            if name == "gaussian":
                density = stats.norm.logpdf(y, mu, np.sqrt(phi))
            elif name == "bernoulli":
                density = y * theta[:, k] - np.logaddexp(0, theta[:, k])
            elif name == "poisson":
                density = stats.poisson.logpmf(y, mu)
            else:
                density = stats.nbinom.logpmf(y, 1 / phi, 1 / (1 + phi * mu))
            total -= np.sum((np.ravel(self.weights) * density)[~np.isnan(y)])
        C = np.outer(s.a, s.v)
        l1 = np.sum(np.outer(self.wu, self.wv) * np.abs(C))
        return total + self.lam * (self.alpha * l1 + (1 - self.alpha) * np.sum(C**2))

    def shrink(self, value, gradient, scale, weights, other, other_weights):
        moved = value + gradient / scale
        threshold = self.alpha * self.lam * (np.abs(other) @ other_weights) * weights / scale
        ridge = 2 * self.lam * (1 - self.alpha) * (other @ other) / scale
        return np.sign(moved) * np.maximum(np.abs(moved) - threshold, 0) / (1 + ridge)

    def iterate(self, s):
        """One pass of Algorithm 3, with the paper's misprints corrected."""
        n = len(self.X)
        bound = max(CURVATURE_BOUND[name] for name in self.family) / s.phi.min()
        s_u, s_beta = (bound * np.linalg.norm(M, 2) ** 2 for M in (self.X, self.Z))
        a = self.shrink(s.a, self.X.T @ self.score(s) @ s.v, s_u, self.wu, s.v, self.wv)
        s = replace(s, a=a)
        d = np.linalg.norm(self.X @ a) / np.sqrt(n)
        u = a / d
        b = self.shrink(d * s.v, self.score(s).T @ self.X @ u, n * bound, self.wv, u, self.wu)
        s = replace(s, a=u * np.linalg.norm(b), v=b / np.linalg.norm(b))
        s = replace(s, beta=s.beta + self.Z.T @ self.score(s) / s_beta)
        variance = np.nanmean((self.Y - self.theta(s)) ** 2, axis=0)
        return replace(s, phi=np.where(self.columns("gaussian"), variance, 1.0))

    def violation(self, s):
        """The largest breach of the optimality conditions in a, v and β, per row."""
        score = self.score(s)
        length = np.sqrt(np.mean((self.X @ s.a) ** 2))
        u, b = s.a / length, s.v * length
        breaches = [
            s.a - self.shrink(s.a, self.X.T @ score @ s.v, len(self.X), self.wu, s.v, self.wv),
            b - self.shrink(b, score.T @ self.X @ u, len(self.X), self.wv, u, self.wu),
            self.Z.T @ score / len(self.X),
        ]
        return max(np.abs(breach).max() for breach in breaches)


def state_at(path, step):
    """A step of a gofar path; Z is the intercept and then the controls."""
    beta = np.vstack([path.intercept[step], path.control_coef[step].T])
    a = path.d[step] * path.U[:, [step]].toarray().ravel()
    return State(a, path.V[:, step], beta, path.dispersion[step])
