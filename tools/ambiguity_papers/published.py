"""Figures from the papers, each beside the value that the library computes from the same model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtk import ambiguity
from rtk.ambiguity.critical import Test


class Figure(NamedTuple):
    name: str
    published: tuple[float, ...]
    ours: tuple[float, ...]
    tolerance: float  # half the last digit given, or the scatter of a simulation


def lambda_example() -> Iterator[Figure]:
    """De Jonge and Tiberius (1996), sections 3.8 and 4.12."""
    covariance = [[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]]
    floats = 5.45, 3.10, 2.97
    found = ambiguity.integer_least_squares(floats, covariance)
    inside = ambiguity.candidates_within(floats, covariance, 1)
    variances = np.sort(ambiguity.decorrelate(covariance).covariance.diagonal())
    yield Figure("best integers", (5, 3, 4), tuple(found.candidates[0]), 0)
    yield Figure("second best", (6, 4, 4), tuple(found.candidates[1]), 0)
    yield Figure("their squared norms", (0.218, 0.307), tuple(found.norms), 5e-4)
    yield Figure("candidates within 1", (6,), (len(inside.norms),), 0)
    yield Figure("volume within 1", (7.3,), (ambiguity.search_volume(covariance, 1),), 0.05)
    yield Figure("decorrelated variances", (0.626, 1.146, 4.476), tuple(variances), 5e-4)


# Three conditional sigmas and the success rate: of the original ambiguities, the cascade, LAMBDA.
_CASCADE_TABLES = {
    ("tcar", 0): "1.452 0.044 0.039 0.270, 0.056 0.298 0.151 0.906, 0.056 0.155 0.290 0.914",
    (
        "tcar",
        np.inf,
    ): "14.915 0.362 0.046 0.022, 0.060 0.340 12.246 0.028, 0.060 0.340 12.246 0.028",
    ("cir", 0): "1.360 0.035 0.039 0.287, 0.068 0.219 0.122 0.978, 0.068 0.125 0.214 0.980",
    ("cir", np.inf): "12.981 0.072 0.197 0.030, 0.080 0.431 5.342 0.056, 0.080 0.431 5.342 0.056",
}


def cascades() -> Iterator[Figure]:
    """Teunissen, Joosten and Tiberius, tables 3 and 4: conditional sigmas, success rate."""
    for (name, ionosphere_m), table in _CASCADE_TABLES.items():
        frequencies_hz, cascade = ambiguity.CASCADES[name]
        covariance = ambiguity.geometry_free_covariance(
            frequencies_hz, ionosphere_sigma_m=ionosphere_m
        )
        model = f"{name.upper()} bands, ionosphere {'unknown' if ionosphere_m else 'absent'}"
        transforms = {"original": np.eye(3)[::-1], "cascade": cascade, "LAMBDA": None}
        for (label, transform), row in zip(transforms.items(), table.split(","), strict=True):
            sigmas = np.sqrt(ambiguity.decorrelate(covariance, transform).conditional_variances)
            rate = ambiguity.bootstrapped_success_rate(covariance, transform)
            # 0.26945 is printed as 0.270, so the paper seems to round twice.
            yield Figure(f"{model}, {label}", tuple(map(float, row.split())), (*sigmas, rate), 6e-4)
        if ionosphere_m:
            rate = ambiguity.bootstrapped_success_rate(covariance, cascade, size=2)
            published = {"tcar": 0.8586, "cir": 0.7540}[name]
            # 0.8586 is what the sigma gives once rounded to 0.340.
            yield Figure(f"{model}, first two", (published,), (rate,), 1.5e-4)


def epochs() -> Iterator[Figure]:
    """Teunissen, Joosten and Odijk, section 4.1: success rates, recomputed for its plots."""
    for bands, code_m, count, published in (
        (1, 0.10, 12, 0.9005),
        (1, 0.10, 50, 0.9992),
        (2, 0.10, 1, 0.9963),
        (2, 0.15, 2, 0.9992),
        (2, 0.30, 4, 0.9992),
    ):
        covariance = ambiguity.geometry_free_covariance(
            (1575.42e6, 1227.60e6)[:bands], code_sigma_m=code_m, epochs=count
        )
        name = f"{('L1', 'L1+L2')[bands - 1]}, code {code_m} m, epochs {count}"
        yield Figure(name, (published,), (ambiguity.bootstrapped_success_rate(covariance),), 5e-5)


_APERTURE_COVARIANCE = [[0.0865, -0.0364], [-0.0364, 0.0847]]
_APERTURE_REDUNDANCY = 1  # two codes and two phases, for a range and two ambiguities
_APERTURE_SAMPLES = 500_000
# The critical value and the success rate at the failure rates 0.005 and 0.025.
_APERTURE_TABLES: dict[Test, tuple[tuple[float, float], ...]] = {
    "ratio": ((0.106, 0.369), (0.318, 0.637)),
    "f-ratio": ((0.160, 0.318), (0.390, 0.615)),
    "difference": ((7.803, 0.365), (4.379, 0.636)),
    "projector": ((0.888, 0.363), (1.343, 0.633)),
    "optimal": ((1.031, 0.369), (1.151, 0.637)),
}


def apertures() -> Iterator[Figure]:
    """Verhagen and Teunissen (2006), tables 1 and 3, first rows. Ratios are best over second."""
    for test, table in _APERTURE_TABLES.items():
        inverted = test.endswith("ratio")
        for rate, (critical, success) in zip((0.005, 0.025), table, strict=True):
            ours = ambiguity.simulate_critical_value(
                _APERTURE_COVARIANCE,
                test,
                rate,
                redundancy=_APERTURE_REDUNDANCY,
                samples=_APERTURE_SAMPLES,
            )
            rates = ambiguity.simulate_rates(
                _APERTURE_COVARIANCE,
                test=test,
                critical_value=1 / critical if inverted else critical,
                redundancy=_APERTURE_REDUNDANCY,
                samples=_APERTURE_SAMPLES,
            )
            name = f"{test} at {rate}"
            ours = 1 / ours if inverted else ours
            yield Figure(f"{name}, critical value", (critical,), (ours,), 0.01 * max(critical, 1))
            name += " with the paper's critical value"
            yield Figure(f"{name}, success", (success,), (rates.success.value,), 0.004)
            yield Figure(f"{name}, failure", (rate,), (rates.failure.value,), 0.06 * rate)


PAPERS = lambda_example, cascades, epochs, apertures
