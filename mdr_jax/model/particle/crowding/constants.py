"""The constants of the crowded particle. `python -m calibration.crowding` writes their values."""

from typing import NamedTuple


class Constants(NamedTuple):
    # How the particle spreads, and how long a flat counts as advancing
    bulge: float
    fresh_activity: float
    waking_travel: float
    fading_travel: float
    fading_softness: float
    # When contacts stop being alone, and when the pores count as closing
    crowding_onset: float
    crowding_drive: float
    closing_porosity: float
    bearing_depth: float
    bearing_standing: float
    # The strain that hardens the whole particle
    strain: float
    # A contact's own force
    pressure: float
    pressure_idle: float
    pressure_saturation: float
    pressure_relief: float
    pressure_closing: float
    pile_up: float
    shallow_softness: float
    # The pressure that closes the pores
    pore_pressure: float
    pore_scale: float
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
    bulge=0.75798,
    fresh_activity=5.8559,
    waking_travel=0.03059,
    fading_travel=0.040071,
    fading_softness=0.88733,
    crowding_onset=0.013158,
    crowding_drive=1.1845,
    closing_porosity=0.47928,
    bearing_depth=0.018784,
    bearing_standing=0.02792,
    strain=0.38204,
    pressure=0.81354,
    pressure_idle=0.42548,
    pressure_saturation=0.5747,
    pressure_relief=1.5837,
    pressure_closing=1.3015,
    pile_up=0.1059,
    shallow_softness=16.284,
    pore_pressure=1.2062,
    pore_scale=0.12831,
    last_pores=0.036598,
    solid_pressure=1.3242,
    porosity_offset=0.0055044,
    pore_compliance=53.756,
    pore_compliance_poisson=5.6372,
    locked_poisson=10.067,
    locked_limit=3.1029,
    punch_compliance=0.94834,
    column_compliance=2.1339,
    compliance_crowding=0.95449,
    area=0.74107,
    area_closing=0.481,
    area_softness=11.403,
)
