"""The constants of the confined particle, numbered as in `docs/equations/refined.md`.

`python -m calibration.confined` fits them to the FEM runs, and writes their values here.
"""

from typing import NamedTuple


class ConfinedConstants(NamedTuple):
    # The bulge of the free surface, and the memory of each flat's recent advance
    bulge: float  # k1
    initial_advance: float  # k2
    advance_rise: float  # k3
    advance_decay: float  # k4
    advance_decay_elasticity: float  # k5
    # When the contacts begin to interact, and which part of a face carries the hydrostatic stress
    interaction_onset: float  # k6
    interaction_relative_advance: float  # k7
    interaction_advance: float  # k8
    densification_volume: float  # k9
    loaded_depth: float  # k10
    loaded_relative_depth: float  # k11
    loaded_elasticity: float  # k12
    # The strain that hardens the whole particle
    strain: float  # k13
    # A contact's own force
    pressure: float  # k14
    pressure_at_rest: float  # k15
    pressure_saturation: float  # k16
    pressure_relief: float  # k17
    pressure_densification: float  # k18
    pile_up: float  # k19
    sink_in: float  # k20
    # The hydrostatic stress in the solid
    open_pores: float  # k21
    open_pores_porosity: float  # k22
    closing_pores: float  # k23
    closing_pores_relief: float  # k24
    solid_stress: float  # k25
    porosity_offset: float  # k26
    # Unloading
    pore_compliance: float  # k27
    pore_compliance_poisson: float  # k28
    residual_poisson: float  # k29
    residual_limit: float  # k30
    punch_compliance: float  # k31
    column_compliance: float  # k32
    column_poisson: float  # k33
    compliance_densification: float  # k34
    # The contact area, on which no force depends without adhesion
    area: float  # k35
    area_densification: float  # k36
    area_elasticity: float  # k37


FITTED = ConfinedConstants(
    bulge=0.79675,
    initial_advance=2.1153,
    advance_rise=0.040078,
    advance_decay=0.037172,
    advance_decay_elasticity=1.5062,
    interaction_onset=0.0047212,
    interaction_relative_advance=0.98826,
    interaction_advance=2.6845,
    densification_volume=0.48984,
    loaded_depth=0.013157,
    loaded_relative_depth=0.033193,
    loaded_elasticity=0.32698,
    strain=0.33131,
    pressure=0.78092,
    pressure_at_rest=0.31916,
    pressure_saturation=0.80868,
    pressure_relief=1.456,
    pressure_densification=1.4418,
    pile_up=0.40605,
    sink_in=19.367,
    open_pores=1.2575,
    open_pores_porosity=0.11168,
    closing_pores=0.064214,
    closing_pores_relief=1.7548,
    solid_stress=1.3177,
    porosity_offset=0.0056675,
    pore_compliance=59.054,
    pore_compliance_poisson=8.5227,
    residual_poisson=8.3726,
    residual_limit=2.744,
    punch_compliance=1.6708,
    column_compliance=2.4438,
    column_poisson=0.99519,
    compliance_densification=1.3612,
    area=0.7741,
    area_densification=0.40744,
    area_elasticity=12.984,
)
