"""The packing constants. `python -m calibration.powder.constants` writes their values.

Each trait of a packing is a sum over the conditions in `traits.py`, with these factors.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming": {"usual": 0.588, "friction": -0.019},
    "fill_margin": {"usual": 0.011},
    "fill_rounding": {"usual": 0.016},
    "touching": {"usual": 6.9},
    "approaching": {"usual": 16.0},
    "polar_excess": {"poisson": -0.2},
    "strain": {"usual": 0.355, "friction": 0.014},
    "strain_bend": {"usual": 0.033, "overfill": -1.1},
    "shear": {"usual": 0.316, "friction": 0.068, "stiffness": 0.033},
    "shear_bend": {"stiffness": -0.038},
    "rebound": {"usual": 1.0, "friction": -0.042},
    "shear_rebound": {"usual": 0.77},
    "skew": {"usual": -0.19},
    "tilt": {"friction_squared": -0.21},
    "density_scatter": {"usual": 0.047, "overfill": -0.4},
    "contact_scatter": {"usual": -0.043, "friction": 0.033},
    "rebound_scatter": {"usual": 0.075},
    "trigger_scatter": {"usual": 0.015, "overfill": 0.6},
    "trigger_shift": {"stiffness": -0.007, "spread": -0.1},
    "own_share": {"usual": 1.0, "spread": -0.3, "isostatic": 0.02},
    "bulk_share": {"usual": 1.23},
    "bulk_softening": {"usual": 2.4, "confinement": 4.5},
    "bulk_toe": {"usual": 0.001},
    "bulk_support": {"usual": 2.0},
    "slip": {"usual": 1.0, "friction": -0.54},
    "count_share": {"usual": 1.0, "friction": -0.05},
    "count_reach": {"usual": 0.03, "friction": 0.0},
    "count_rounding": {"usual": 0.02},
}
