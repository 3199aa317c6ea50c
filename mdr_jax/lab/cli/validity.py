"""`mdr-jax validity`, which says whether the model covers a material and its adhesion."""

from typing import Any

from mdr_jax.core.models.params import MAX_CONFINEMENT_RATIO, without_ignored_ratio
from mdr_jax.lab.cli.console import say, show_table
from mdr_jax.lab.cli.material import particle_from
from mdr_jax.lab.cli.options import ValidityOptions
from mdr_jax.lab.cli.quantities import Quantities
from mdr_jax.lab.units import with_readable_unit
from mdr_jax.theory.validity import adhesion_validity, fracture_toughness, peak_height


def run(options: ValidityOptions) -> None:
    quantities = Quantities()
    params, radius = particle_from(options.particle, quantities)
    params = without_ignored_ratio(params)
    travel = quantities.parse_depth(options.depth, radius)
    if not 0 < travel < radius:
        raise ValueError("--depth must lie between zero and the radius")
    verdict = adhesion_validity(travel, radius, params, control=options.control)
    is_si = bool(quantities.is_si)

    def length(value: Any) -> str:
        return with_readable_unit(float(value), "length", is_si)

    rows = [
        ("E/Y", f"{params.youngs_modulus / params.yield_stress:.4g}"),
        ("ν", f"{params.poisson_ratio:g}"),
        ("Depth / R", f"{travel / radius:.4g}"),
    ]
    if params.confinement_ratio is not None:
        rows.append(("ψ_b", f"{params.confinement_ratio:g}"))
    if params.surface_energy:
        rows += [
            ("E*R/Δγ", f"{params.plane_strain_modulus * radius / params.surface_energy:.4g}"),
            ("YR/Δγ", f"{params.yield_stress * radius / params.surface_energy:.4g}"),
            ("Critical radius a_c", length(verdict.critical_radius)),
            ("Rim radius r_peak", length(verdict.peak_radius)),
            ("Rim height Ξ", length(peak_height(travel, radius, params))),
            ("Plastic zone r_Ip", length(verdict.plastic_zone_size)),
            ("Toughness K_Ic", f"{fracture_toughness(params):.4g}{' Pa·√m' * is_si}"),
        ]
    show_table(("Quantity", "Value"), rows)
    limits = params.closure.validated_range
    if params.confinement_ratio is not None:
        limits += f", ψ_b up to {MAX_CONFINEMENT_RATIO}"
    place = "inside" if verdict.in_range else "OUTSIDE"
    say(f"Compression is {place} the validated range: {limits}, and a depth up to 0.5R.")
    if confined := params.closure.confined_range:
        say(f"That is between two flats. In a die or a cell, the range is {confined}.")
    say(verdict.explain())
