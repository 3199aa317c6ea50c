"""The surrogate's constants. `python -m calibration.powder.constants` writes their values.

Each packing parameter is the sum of these constants, times the variables in `parameters.py`.
"""

Constants = dict[str, dict[str, float]]

FITTED: Constants = {
    "jamming_density": {"one": 0.5824, "friction": -0.02331, "spread": 0.08953,
                        "isostatic": -0.01123},
    "jamming_width": {"one": 0.02273},
    "coordination_number": {"one": 6.23, "overfill": -12.24},
    "neighbours_per_gap": {"one": 21.44},
    "volume_strain": {"one": 0.3632, "friction": 0.01687, "isostatic": 0.0155},
    "volume_strain_curvature": {"one": 0.02151, "overfill": -0.6428},
    "shear_strain": {"one": 0.2643, "friction": 0.07248, "poisson": -0.2702, "overfill": 1.024},
    "volume_recovery": {"one": 0.9833, "friction": -0.05321},
    "shear_recovery": {"one": 0.7405},
    "rank_skew": {"one": -0.142},
    "fraction_slope": {"one": -0.04325, "spread": -1.97},
    "density_slope": {"one": 0.04762, "overfill": -0.91},
    "coordination_slope": {"one": -0.07837, "overfill": 2.795},
    "trigger_slope": {"one": 0.03533, "confinement": 0.08592},
    "trigger_shift": {"one": -0.01779, "friction": 0.007426},
    "contact_factor": {"one": 0.9772, "overfill": 1.191},
    "bulk_factor": {"one": 1.183},
    "bulk_softening": {"one": 3.127},
    "limiting_stress_ratio": {"one": 0.4399, "overfill": 7.559},
    "loading_slip": {"one": 0.924},
    "unloading_slip": {"one": 1.223},
    "mobilised_friction": {"one": 0.6459, "friction": -0.1015},
    "counted_fraction": {"one": 0.9146, "friction": -0.06986, "overfill": 2.099},
    "counted_gap": {"one": 0.02709},
    "counted_gap_width": {"one": 0.02067},
}  # fmt: skip
