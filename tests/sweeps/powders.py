"""What the tests of powder sweeps share."""

import mdr_jax as mdr
from mdr_jax.lab.sweeps.outputs import POWDER_OUTPUTS

PARAMS = mdr.Params(1e9, 0.3, 2e7, confinement_ratio=0.35)


def sweep(over=None, params=PARAMS, **options):
    over = over or {"yield_stress": [1e7, 2e7]}
    return mdr.sweep(params, over=over, **{"loading": "powder"} | options)


def summaries(curve, stress_range=None):
    found = mdr.powder.measures(curve, stress_range)
    return {name: x for name, x in vars(found).items() if name in POWDER_OUTPUTS} | {
        "heckel_yield_pressure": found.heckel.yield_pressure,
        "kawakita_a": found.kawakita.a,
        "kawakita_b": found.kawakita.b,
    }
