"""The packing constants. `python -m calibration.powder.constants` writes their values.

Each trait of a packing is a sum over the conditions in `traits.py`, with these factors.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming": {"usual": 0.5822, "friction": -0.02882, "friction_squared": -0.007302},
    "fill_margin": {"usual": 0.007488},
    "fill_rounding": {"usual": 0.0173},
    "touching": {"usual": 6.038, "friction": -0.2775},
    "approaching": {"usual": 19.1, "stiffness": 0.2482, "confinement": -0.5471, "spread": 9.104,
                    "isostatic": 0.7529, "overfill": -12.41},
    "polar_excess": {"stiffness": 0.00363, "poisson": -0.00973, "confinement": 0.0961},
    "strain": {"usual": 0.3736, "friction": 0.02752},
    "strain_bend": {"usual": 0.02029, "friction_squared": 0.01749, "stiffness": 0.001769,
                    "isostatic": -0.00619, "overfill": -1.176},
    "shear": {"usual": 0.2859, "friction": 0.07907, "stiffness": 0.01159, "overfill": 0.9295},
    "shear_bend": {"friction": -0.06511, "stiffness": -0.05051, "overfill": -1.704},
    "rebound": {"usual": 0.9822, "friction": -0.0458},
    "shear_rebound": {"usual": 0.6903},
    "skew": {"usual": -0.1143},
    "tilt": {"usual": -0.01757, "friction": 0.05664, "friction_squared": -0.1564, "spread": -1.882,
             "isostatic": 0.1797, "overfill": -5.5},
    "density_scatter": {"usual": 0.03877, "friction": -0.0006435, "confinement": 0.02003,
                        "overfill": -0.5909},
    "contact_scatter": {"usual": -0.02621, "friction": 0.02647, "stiffness": -0.001293,
                        "poisson": -0.08993, "confinement": 0.02231, "overfill": 1.029},
    "rebound_scatter": {"usual": 0.06911},
    "trigger_scatter": {"usual": 0.01423, "isostatic": 0.01141},
    "trigger_shift": {"stiffness": -0.008881, "spread": -0.05934},
    "own_share": {"usual": 1.029, "spread": -0.2968},
    "bulk_share": {"usual": 1.177},
    "bulk_softening": {"usual": 2.314, "poisson": 6.239, "confinement": 2.506},
    "bulk_toe": {"usual": 0.0002763},
    "slip": {"usual": 0.8691, "friction": 0.02403, "overfill": -9.092},
    "count_share": {"usual": 0.948, "friction": -0.04117},
    "count_reach": {"usual": 0.02984},
    "count_rounding": {"usual": 0.02253},
}  # fmt: skip
