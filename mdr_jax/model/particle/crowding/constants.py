"""The constants of the crowded particle. `python -m calibration.crowding` writes their values."""

from typing import NamedTuple


class Constants(NamedTuple):
    # How the particle spreads, and how long a flat counts as advancing
    bulge: float
    fresh_activity: float
    waking_travel: float
    fading_travel: float
    # When contacts stop being alone, and when the pores count as closing
    crowding_onset: float
    closing_porosity: float
    bearing_depth: float
    # The strain that hardens the whole particle
    strain: float
    strain_closing: float
    # A contact's own force
    pressure: float
    pressure_idle: float
    pressure_saturation: float
    pressure_relief: float
    pressure_closing: float
    pile_up: float
    pile_up_softness: float
    # The pressure that closes the pores
    pore_pressure: float
    pore_scale: float
    pore_softness: float
    last_pores: float
    solid_pressure: float
    porosity_offset: float
    # Unloading
    pore_compliance: float
    pore_compliance_poisson: float
    locked_poisson: float
    locked_limit: float
    punch_compliance: float
    column_compliance: float
    compliance_crowding: float
    # The area, which no force depends on without adhesion
    area: float
    area_closing: float
    area_softness: float


FITTED = Constants(
    bulge=0.9508,
    fresh_activity=2.373,
    waking_travel=0.02075,
    fading_travel=0.06203,
    crowding_onset=0.00866,
    closing_porosity=0.2267,
    bearing_depth=0.04163,
    strain=0.2952,
    strain_closing=0.8184,
    pressure=1.246,
    pressure_idle=0.3299,
    pressure_saturation=0.2498,
    pressure_relief=1.68,
    pressure_closing=1.12,
    pile_up=0.4259,
    pile_up_softness=21.01,
    pore_pressure=0.756,
    pore_scale=0.1263,
    pore_softness=1.179,
    last_pores=0.03094,
    solid_pressure=1.307,
    porosity_offset=0.004402,
    pore_compliance=55.11,
    pore_compliance_poisson=5.458,
    locked_poisson=11.24,
    locked_limit=3.054,
    punch_compliance=1.149,
    column_compliance=1.865,
    compliance_crowding=0.882,
    area=0.9,
    area_closing=1,
    area_softness=3,
)
