"""What the relative stages make of one epoch."""

from dataclasses import dataclass

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.errors.ionosphere import IonosphereEstimate
from rtk.engine.integers.posterior import Mixture
from rtk.engine.integers.scenarios import Problem
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import Ambiguities, Fix
from rtk.gnss.arrays import Floats, Mask


@dataclass(slots=True, eq=False)
class Relative:
    fix: Fix
    baseline: Estimate
    errors: Mixture
    reason: Shortfall | None  # None if fixed
    ambiguities: Ambiguities = Ambiguities()  # noqa: RUF009 (frozen)
    is_fixed: Mask | None = None  # for each single difference, if the epoch is fixed
    continues: bool = False  # its best integers are those of the last epoch, fixed or not
    is_kept: bool = False  # the filter should keep a copy of this epoch's geometry
    fault_m: Floats | float = 0.0  # how far a fix has moved to allow for doubtful satellites
    velocity_mps: Floats | None = None
    ionosphere: IonosphereEstimate | None = None
    problem: Problem | None = None

    @classmethod
    def of(cls, fix: Fix, baseline: Estimate, reason: Shortfall) -> "Relative":
        """Where no integers were weighed, so that the error is one Gaussian."""
        return cls(fix, baseline, Mixture.of(baseline), reason)
