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
    bulge=0.75938,
    fresh_activity=5.9909,
    waking_travel=0.030603,
    fading_travel=0.040129,
    fading_softness=0.87681,
    crowding_onset=0.013114,
    crowding_drive=1.2056,
    closing_porosity=0.49069,
    bearing_depth=0.018956,
    bearing_standing=0.027761,
    strain=0.3817,
    pressure=0.81167,
    pressure_idle=0.42366,
    pressure_saturation=0.5935,
    pressure_relief=1.5869,
    pressure_closing=1.3101,
    pile_up=0.10665,
    shallow_softness=17.035,
    pore_pressure=1.2058,
    pore_scale=0.12891,
    last_pores=0.036442,
    solid_pressure=1.3199,
    porosity_offset=0.0054757,
    pore_compliance=53.821,
    pore_compliance_poisson=5.6628,
    locked_poisson=10.096,
    locked_limit=3.0967,
    punch_compliance=0.94556,
    column_compliance=2.131,
    compliance_crowding=0.94412,
    area=0.74264,
    area_closing=0.46914,
    area_softness=12.078,
)
