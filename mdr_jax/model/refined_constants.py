"""The constants of the refined closure. `python -m calibration.closure` writes their values."""

from typing import NamedTuple


class Constants(NamedTuple):
    strain_shallow: float
    strain_deep: float
    constraint: float
    constraint_decay: float
    constraint_hardening: float
    first_slope: float
    stiffening: float
    area_lag: float
    area_lag_hardening: float
    area_stiffening: float
    sink_in: float
    sink_in_poisson: float
    squat_area: float
    pile_up: float
    pile_up_depth: float
    pile_up_hardening: float
    relief: float
    relief_return: float
    relief_late: float
    squatness: float
    squatness_elasticity: float
    squatness_poisson: float
    flatness: float
    flatness_deep: float


FITTED = Constants(
    strain_shallow=0.18,
    strain_deep=1.0,
    constraint=1.7,
    constraint_decay=3.3,
    constraint_hardening=0.5,
    first_slope=0.6,
    stiffening=3.0,
    area_lag=4.0,
    area_lag_hardening=3.0,
    area_stiffening=0.6,
    sink_in=2.0,
    sink_in_poisson=2.0,
    squat_area=1.1,
    pile_up=1.6,
    pile_up_depth=0.14,
    pile_up_hardening=3.0,
    relief=0.8,
    relief_return=0.6,
    relief_late=0.3,
    squatness=5.0,
    squatness_elasticity=14.0,
    squatness_poisson=2.0,
    flatness=0.5,
    flatness_deep=1.0,
)
