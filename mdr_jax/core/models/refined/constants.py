"""The constants of the refined law, numbered as in `docs/equations/refined.md`.

`python -m calibration.closure` fits them to the FEM runs, and writes their values here.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    strain_shallow: float  # c1
    strain_deep: float  # c2
    constraint: float  # c3
    constraint_decay: float  # c4
    constraint_hardening: float  # c5
    elastic_slope: float  # c6
    elastic_curvature: float  # c7
    area_lag: float  # c8
    area_lag_hardening: float  # c9
    area_slope: float  # c10
    sink_in: float  # c11
    sink_in_poisson: float  # c12
    deep_area: float  # c13
    pile_up: float  # c14
    pile_up_depth: float  # c15
    pile_up_hardening: float  # c16
    compliance_drop: float  # c17
    compliance_recovery: float  # c18
    compliance_late_drop: float  # c19
    flattening: float  # c20
    flattening_elasticity: float  # c21
    flattening_poisson: float  # c22
    submersion: float  # c23
    submersion_deep: float  # c24


FITTED = Constants(
    strain_shallow=0.18286,
    strain_deep=1.0318,
    constraint=1.6473,
    constraint_decay=3.2998,
    constraint_hardening=0.48584,
    elastic_slope=0.55561,
    elastic_curvature=2.7808,
    area_lag=3.6474,
    area_lag_hardening=3.3286,
    area_slope=0.6278,
    sink_in=1.8017,
    sink_in_poisson=1.3174,
    deep_area=1.1115,
    pile_up=1.6139,
    pile_up_depth=0.13621,
    pile_up_hardening=2.7708,
    compliance_drop=0.72411,
    compliance_recovery=0.56519,
    compliance_late_drop=0.25572,
    flattening=4.6845,
    flattening_elasticity=12.797,
    flattening_poisson=2.0484,
    submersion=0.472,
    submersion_deep=1.2864,
)
