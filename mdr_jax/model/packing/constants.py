"""The packing constants. `python -m calibration.powder.constants` writes their values.

Each trait of a packing is a sum over the conditions in `traits.py`, with these factors.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming": {"usual": 0.5845, "friction": -0.01763},
    "fill_margin": {"usual": 0.004204},
    "fill_rounding": {"usual": 0.02331},
    "touching": {"usual": 6.959},
    "approaching": {"usual": 15.97},
    "polar_excess": {"poisson": -0.2092},
    "strain": {"usual": 0.352, "friction": 0.01278},
    "strain_bend": {"usual": 0.02325, "overfill": -1.202},
    "shear": {"usual": 0.3036, "friction": 0.06064, "stiffness": 0.02891},
    "shear_bend": {"stiffness": -0.033},
    "rebound": {"usual": 0.981, "friction": -0.03905},
    "shear_rebound": {"usual": 0.7272},
    "skew": {"usual": -0.1645},
    "tilt": {"friction_squared": -0.2272},
    "density_scatter": {"usual": 0.04818, "overfill": -0.6903},
    "contact_scatter": {"usual": -0.05107, "friction": 0.03247},
    "rebound_scatter": {"usual": 0.08208},
    "trigger_scatter": {"usual": 0.01693, "overfill": 1.099},
    "trigger_shift": {"stiffness": -0.009402, "spread": -0.1023},
    "own_share": {"usual": 1.001, "spread": -0.2928, "isostatic": 0.02225},
    "bulk_share": {"usual": 1.223},
    "bulk_softening": {"usual": 2.311, "confinement": 2.589},
    "bulk_toe": {"usual": 0.0004918},
    "bulk_support": {"usual": 3.663},
    "slip": {"usual": 0.9723, "friction": -0.631},
    "count_share": {"usual": 0.9605, "friction": -0.0449},
    "count_reach": {"usual": 0.02445, "friction": -0.002949},
    "count_rounding": {"usual": 0.0294},
}
