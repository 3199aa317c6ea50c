"""What a sweep of powders can give."""

from operator import attrgetter

HISTORIES = (
    "relative_density",
    "axial_stress",
    "radial_stress",
    "porosity",
    "contacts",
    "bulk_share",
)
# Each summary, and how to read it from `Measures`
OF_LINES = {
    "heckel_yield_pressure": attrgetter("heckel.yield_pressure"),
    "kawakita_a": attrgetter("kawakita.a"),
    "kawakita_b": attrgetter("kawakita.b"),
}
OF_LOADING = {n: attrgetter(n) for n in ("peak_stress", "radial_stress_ratio", "work")} | OF_LINES
OF_UNLOADING = {
    name: attrgetter(name) for name in ("elastic_work", "elastic_recovery", "residual_wall_stress")
}
OUTPUTS = (*OF_LOADING, *OF_UNLOADING, *HISTORIES)
DEFAULT_OUTPUTS = ("peak_stress", "radial_stress_ratio", "heckel_yield_pressure")
