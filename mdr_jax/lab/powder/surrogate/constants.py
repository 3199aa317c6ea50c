"""The fitted constants of the surrogate, which `python -m calibration.powder.constants` writes.

Each packing parameter is a linear regression. `FITTED[parameter][variable]` is the coefficient of
one regression variable in one packing parameter, and the variable "one" gives the intercept.
`packing.py` defines both the parameters and the variables.
"""

Constants = dict[str, dict[str, float]]

REVISION = 2  # raise it when the surrogate's formulas change, so that no old sweep is resumed

FITTED: Constants = {
    "jamming_density": {"one": 0.5859, "friction": -0.02208, "spread": 0.0771,
                        "isostatic": -0.01241},
    "jamming_width": {"one": 0.0225},
    "coordination_number": {"one": 6.319, "overfill": -8.237},
    "neighbours_per_gap": {"one": 19.45},
    "volume_strain": {"one": 0.3656, "friction": 0.01591, "isostatic": 0.01431},
    "volume_strain_curvature": {"one": 0.02607, "overfill": -0.8212},
    "shear_strain": {"one": 0.2889, "friction": 0.08566, "poisson": -0.2772},
    "volume_recovery": {"one": 0.983, "friction": -0.05582},
    "shear_recovery": {"one": 0.7334},
    "rank_skew": {"one": -0.1223},
    "fraction_slope": {"spread": -1.861},
    "density_slope": {"one": 0.05251, "overfill": -1.267},
    "coordination_slope": {"one": -0.07896, "friction": 0.02394, "overfill": 2.749},
    "recovery_slope": {"one": 0.1185},
    "trigger_slope": {"one": 0.03953, "confinement": 0.06854},
    "trigger_shift": {"one": -0.02405},
    "contact_factor": {"one": 0.9893},
    "bulk_factor": {"one": 1.138},
    "bulk_softening": {"one": 2.63},
    "compression_limit": {"one": 0.3221, "overfill": 8.831},
    "extension_limit": {"one": 1.399},
    "loading_slip": {"one": 1.062},
    "unloading_slip": {"one": 1.252},
    "mobilised_friction": {"one": 0.7208, "friction": -0.1442},
    "counted_fraction": {"one": 0.9663, "friction": -0.05289},
    "counted_gap": {"one": 0.02547},
    "counted_gap_width": {"one": 0.02233},
}  # fmt: skip
