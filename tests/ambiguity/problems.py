"""Seeded problems, and plain formulations to hold the fast code against."""

import itertools

import numpy as np

EXAMPLE = [5.45, 3.10, 2.97], [[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]]
BANDS_HZ = np.array([1575.42e6, 1227.60e6, 1176.45e6])


def random_problem(seed, size=None, adop=0.3):
    """Float ambiguities around zero, and their correlated covariance."""
    rng = np.random.default_rng(seed)
    size = size or rng.integers(1, 6)
    root = rng.normal(size=(size, size))
    covariance = root @ root.T + 0.05 * np.eye(size)
    covariance *= adop**2 / np.linalg.det(covariance) ** (1 / size)
    return rng.multivariate_normal(np.zeros(size), covariance), covariance


def baseline_model(pairs, bands, code_m=0.5, phase_m=0.003, seed=0):
    """One epoch of a short baseline, as keyword arguments of `resolve`."""
    rng = np.random.default_rng(seed)
    sight = rng.normal(size=(pairs + 1, 3))
    sight[:, 2] = abs(sight[:, 2])
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    design = np.tile(sight[1:] - sight[0], (bands, 1))
    cofactor = np.kron(np.eye(bands), 2 * (np.eye(pairs) + 1))
    position = code_m**2 * np.linalg.inv(design.T @ np.linalg.solve(cofactor, design))
    frequencies_hz = np.repeat(BANDS_HZ[:bands], pairs)
    per_m = frequencies_hz / 299_792_458
    metres = phase_m**2 * cofactor + design @ position @ design.T
    return {
        "covariance": metres * np.outer(per_m, per_m),
        "parameter_covariance": position,
        "cross_covariance": -position @ design.T * per_m,
        "groups": np.tile(np.arange(pairs), bands),
        "frequencies_hz": frequencies_hz,
    }


def draw(covariance, seed, count=None):
    root = np.linalg.cholesky(covariance)
    shape = (count, len(root)) if count else len(root)
    return np.random.default_rng(seed).normal(size=shape) @ root.T


def norms_of(residuals, covariance):
    return np.einsum("...i,ij,...j->...", residuals, np.linalg.inv(covariance), residuals)


def brute_force(floats, covariance, bound):
    """All integer vectors within the bound, best first, from the box around the ellipsoid."""
    reach = np.sqrt(bound * np.diag(covariance))
    axes = [range(int(np.floor(a - r)), int(a + r) + 2) for a, r in zip(floats, reach, strict=True)]
    grid = np.array(list(itertools.product(*axes)))
    norms = norms_of(floats - grid, covariance)
    order = np.argsort(norms)[: np.count_nonzero(norms <= bound)]
    return grid[order], norms[order]


def random_unimodular(size, seed):
    rng = np.random.default_rng(seed)
    lower, upper = (np.tril(rng.integers(-2, 3, (size, size)), -1) + np.eye(size) for _ in "lu")
    return rng.permutation(lower @ upper.T).astype(int)
