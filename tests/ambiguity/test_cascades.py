import numpy as np
import pytest

from rtk import ambiguity
from rtk.gnss.signals import System, carrier_hz


@pytest.mark.parametrize(
    ("name", "system", "bands", "lanes_m"),
    [
        ("cir", System.GPS, (1, 2, 5), (5.861, 0.862)),  # Morujão and Mendes, table 2
        ("galileo", System.GALILEO, (1, 7, 5), (9.768, 0.814)),
        ("beidou-2", System.BEIDOU, (2, 6, 7), (4.884, 1.025)),
        ("beidou-3", System.BEIDOU, (1, 6, 5), (3.256, 0.977)),
    ],
)
def test_the_cascades_use_todays_bands_from_the_longest_lane_down(name, system, bands, lanes_m):
    frequencies_hz, transform = ambiguity.CASCADES[name]
    assert frequencies_hz == pytest.approx([carrier_hz(system, band) for band in bands])
    wavelengths_m = 299_792_458 / (np.array(transform) @ frequencies_hz)
    assert wavelengths_m[:2] == pytest.approx(lanes_m, abs=1e-3)


@pytest.mark.parametrize("name", ambiguity.CASCADES)
def test_the_general_rule_conditions_as_the_set_transformations_do(name):
    frequencies_hz, transform = ambiguity.CASCADES[name]
    covariance = ambiguity.geometry_free_covariance(frequencies_hz)
    derived = ambiguity.decorrelate(covariance, ambiguity.cascade_transform(frequencies_hz))
    expected = ambiguity.decorrelate(covariance, transform).conditional_variances
    assert derived.conditional_variances == pytest.approx(expected)


def test_bands_may_come_in_any_order_and_number():
    e5a, e1, e6, e5b = 1176.45e6, 1575.42e6, 1278.75e6, 1207.14e6
    transform = ambiguity.cascade_transform([e5a, e1, e6, e5b])
    assert transform @ [e5a, e1, e6, e5b] == pytest.approx([e5b - e5a, e6 - e5b, e1 - e6, e1])
    assert ambiguity.cascade_transform([e1]).tolist() == [[1]]


def test_a_weighted_ionosphere_equals_least_squares_with_a_pseudo_observation():
    frequencies_hz = np.array([1575.42e6, 1227.6e6])
    (w1, w2), delay = 299_792_458 / frequencies_hz, (154 / 120) ** 2
    design = np.array(
        [[0, 0, 1, 1], [0, 0, 1, delay], [w1, 0, 1, -1], [0, w2, 1, -delay], [0, 0, 0, 1]]
    ) / (2 * np.c_[[0.3, 0.3, 0.003, 0.003, 0.05]])
    covariance = ambiguity.geometry_free_covariance(frequencies_hz, ionosphere_sigma_m=0.05)
    assert covariance == pytest.approx(np.linalg.inv(design.T @ design)[:2, :2])


def test_one_band_cannot_tell_an_unknown_ionosphere():
    with pytest.raises(ValueError, match="needs two bands"):
        ambiguity.geometry_free_covariance([1575.42e6], ionosphere_sigma_m=np.inf)
