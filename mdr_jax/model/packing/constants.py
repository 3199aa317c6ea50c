"""The packing constants. `python -m calibration.powder.constants` writes their values.

Each trait of a packing is a sum over the conditions in `traits.py`, with these factors.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming": {"usual": 0.588, "friction": -0.0255},
    "fill_margin": {"usual": 0.0073},
    "fill_rounding": {"usual": 0.0135},
    "touching": {"usual": 6.83, "friction": -0.262},
    "approaching": {"usual": 16.8},
    "polar_excess": {"poisson": -0.06},
    "strain": {"usual": 0.35465, "friction": 0.02628},
    "strain_bend": {"usual": 0.01845, "overfill": -1.1808},
    "shear": {"usual": 0.3157, "friction": 0.06724, "stiffness": 0.02398, "overfill": 1.1603},
    "shear_bend": {"stiffness": -0.05043, "overfill": -3.034},
    "rebound": {"usual": 1.0, "friction": -0.0367},
    "shear_rebound": {"usual": 0.77},
    "skew": {"usual": -0.079},
    "tilt": {"friction_squared": -0.17, "overfill": -7.75, "isostatic": 0.136},
    "density_scatter": {"usual": 0.0386, "overfill": -0.27},
    "contact_scatter": {"usual": -0.0393, "friction": 0.0263, "poisson": -0.0556},
    "rebound_scatter": {"usual": 0.08},
    "trigger_scatter": {"usual": 0.016, "isostatic": 0.0063},
    "trigger_shift": {"stiffness": -0.0065},
    "own_share": {"usual": 1.0, "spread": -0.37},
    "bulk_share": {"usual": 1.15},
    "bulk_softening": {"usual": 1.81, "confinement": 3.6, "poisson": 8.8},
    "bulk_toe": {"usual": 0.0001},
    "slip": {"usual": 1.04, "friction": -0.413},
    "count_share": {"usual": 0.96, "friction": -0.03},
    "count_reach": {"usual": 0.024},
    "count_rounding": {"usual": 0.029},
}
