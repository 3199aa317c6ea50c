"""The packing constants. `python -m calibration.powder.constants` writes their values.

Each trait of a packing is a sum over the conditions in `traits.py`, with these factors.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming": {"usual": 0.5852, "friction": -0.0281},
    "fill_margin": {"usual": 0.009918},
    "fill_rounding": {"usual": 0.01593},
    "touching": {"usual": 6.793, "friction": -0.3896},
    "approaching": {"usual": 17.11},
    "polar_excess": {"poisson": -0.05678},
    "strain": {"usual": 0.3537, "friction": 0.03136},
    "strain_bend": {"usual": 0.01875, "overfill": -1.293},
    "shear": {"usual": 0.3052, "friction": 0.0646, "stiffness": 0.02315, "overfill": 1.251},
    "shear_bend": {"stiffness": -0.04298, "overfill": -2.97},
    "rebound": {"usual": 0.981, "friction": -0.03327},
    "shear_rebound": {"usual": 0.7284},
    "skew": {"usual": -0.1155},
    "tilt": {"friction_squared": -0.1398, "overfill": -5.597, "isostatic": 0.1476},
    "density_scatter": {"usual": 0.04595, "overfill": -0.2286},
    "contact_scatter": {"usual": -0.05034, "friction": 0.02755, "poisson": -0.07895},
    "rebound_scatter": {"usual": 0.06616},
    "trigger_scatter": {"usual": 0.01554, "isostatic": 0.006751},
    "trigger_shift": {"stiffness": -0.008227},
    "own_share": {"usual": 1.009, "spread": -0.3951},
    "bulk_share": {"usual": 1.194},
    "bulk_softening": {"usual": 1.959, "confinement": 3.666, "poisson": 7.589},
    "bulk_toe": {"usual": 3.998e-05},
    "slip": {"usual": 1.006, "friction": -0.4729},
    "count_share": {"usual": 0.9502, "friction": -0.03383},
    "count_reach": {"usual": 0.02637},
    "count_rounding": {"usual": 0.02862},
}
