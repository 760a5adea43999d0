"""Integer inference on a vector of float ambiguities and its covariance."""

from rtk.ambiguity.decorrelation import Decorrelation, decorrelate
from rtk.ambiguity.estimators import integer_least_squares
from rtk.ambiguity.search import Candidates

__all__ = ["Candidates", "Decorrelation", "decorrelate", "integer_least_squares"]
