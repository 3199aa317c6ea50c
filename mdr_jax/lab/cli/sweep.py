"""`mdr-jax sweep`, which turns its options into a call of `mdr.sweep` and writes the results."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray

from mdr_jax.core.models.params import without_ignored_ratio
from mdr_jax.files import check_destination, set_aside, write_results
from mdr_jax.lab.cli.console import say
from mdr_jax.lab.cli.material import particle_from
from mdr_jax.lab.cli.options import (
    MAX_CSV_ROWS,
    USUAL_PARTICLE_OUTPUTS,
    USUAL_POWDER_OUTPUTS,
    HostOptions,
    SweepOptions,
)
from mdr_jax.lab.cli.quantities import Quantities, split_names
from mdr_jax.lab.cli.runtime import NoSoundResult
from mdr_jax.lab.plots import style, sweeps
from mdr_jax.lab.sweeps.outputs import spelled_out
from mdr_jax.lab.sweeps.powder_options import is_powder
from mdr_jax.lab.sweeps.results import sweep_csv
from mdr_jax.lab.sweeps.sweep import sweep

MAX_AXIS = 10**8
STORE = "sweep.zarr"


def run(options: SweepOptions) -> None:
    _join_hosts(options.hosts)
    quantities, sampled = Quantities(), options.keywords.samples is not None
    over = dict(_axis(text, sampled, quantities) for text in options.vary)
    if len(over) < len(options.vary):
        raise ValueError("--vary names one parameter twice")
    keywords, outputs = vars(options.powder), _outputs(options)
    if is_powder(options.keywords.loading):
        from mdr_jax.lab.cli.powder_material import swept_powder  # it loads all of `mdr.powder`

        params, radius, keywords, outputs = swept_powder(options, over, outputs, quantities)
    elif options.packing:
        raise ValueError("--packing needs --loading powder")
    else:
        params, radius = particle_from(options.particle, quantities, varied=over)
    stress_range = quantities.parse_range("stress_range", options.stress_range)
    check_destination(options.out, ())
    table = sweep(
        without_ignored_ratio(params),  # a note has already said if ψ_b is ignored
        radius,
        over,
        peak_density=options.peak_density,
        stress_range=stress_range,
        outputs=outputs,
        sensitivities=split_names(options.sensitivities),
        store=options.out / STORE,
        **keywords,
        **vars(options.keywords),
    )
    if jax.process_index() == 0:
        _set_stale_files_aside(options.out)
        _deliver(table, outputs[0], list(over), bool(quantities.is_si), options)


def _outputs(options: SweepOptions) -> list[str]:
    usual = USUAL_POWDER_OUTPUTS if is_powder(options.keywords.loading) else USUAL_PARTICLE_OUTPUTS
    return split_names(usual if options.outputs is None else options.outputs)


def _join_hosts(hosts: HostOptions) -> None:
    """Connect to the other processes, if the sweep is spread over several hosts."""
    address, count, number = hosts.coordinator, hosts.processes, hosts.process_id
    if (address, count, number).count(None) not in (0, 3):
        raise ValueError("--coordinator, --processes and --process-id go together")
    if address:
        jax.distributed.initialize(address, count, number, coordinator_bind_address=address)


def _deliver(
    table: xarray.Dataset, output: str, varied: list[str], is_si: bool, options: SweepOptions
) -> None:
    points, good = table.converged.size, int(table.converged.sum())
    outside = good - int(table.in_range.sum())
    say(
        f"{points:,} points: {points - good:,} failed, "
        f"and {outside:,} more are outside the validated range."
    )
    contents: dict[str, Any] = {}
    is_small = np.prod(list(table.sizes.values())) <= MAX_CSV_ROWS
    if options.csv or (options.csv is None and is_small):
        contents["sweep.csv"] = sweep_csv(table, is_si)
    elif options.csv is None:
        say(f"There would be over {MAX_CSV_ROWS:,} rows, so no CSV was written; --csv forces it.")
    if good:
        shown = spelled_out([output])[0]
        figure = sweeps.sweep_figure(table, shown, varied, "SI" if is_si else None)
        contents["sweep.png"] = style.png(figure)
    write_results(options.out, contents)
    say(f"Wrote {', '.join([STORE, *contents])} to {options.out}")
    if not good:
        reach = "the densities" if is_powder(options.keywords.loading) else "the depth"
        raise NoSoundResult(f"every point failed: check the ranges of --vary, and {reach}")


def _set_stale_files_aside(out: Path) -> None:
    """Rename a table or a figure that is older than the store, since it shows another sweep."""
    created = (out / STORE / "zarr.json").stat().st_mtime
    files = (out / "sweep.csv", out / "sweep.png")
    set_aside([file for file in files if file.is_file() and file.stat().st_mtime < created])


def _axis(text: str, sampled: bool, quantities: Quantities) -> tuple[str, Any]:
    """Parse one `--vary` into a name and its values, or its range if the points are `sampled`."""
    name, _, values = text.partition("=")
    name, parts = name.strip().replace("-", "_"), values.split(":")
    logarithmic = parts[-1] == "log"
    if values and len(parts) == 1 and not sampled:
        return name, quantities.parse_list(name, values, f"--vary {name}")
    if len(parts) - logarithmic != (2 if sampled else 3):
        forms = (
            "NAME=LOW:HIGH[:log] with --samples"
            if sampled
            else "NAME=A,B,C or NAME=LOW:HIGH:COUNT[:log]"
        )
        raise ValueError(f"--vary {text!r} must be {forms}")
    low, high = (quantities.parse(name, part, f"--vary {name}") for part in parts[:2])
    if logarithmic and min(low, high) <= 0:
        raise ValueError(f"--vary {text!r}: a logarithmic range must be above zero")
    if sampled:
        return name, (low, high, "log")[: 2 + logarithmic]
    count = quantities.parse("count", parts[2], f"--vary {name}")
    if not (1 <= count <= MAX_AXIS and count.is_integer()):
        raise ValueError(
            f"--vary {name}: the count must be a whole number from "
            f"1 to {MAX_AXIS:,}, not {parts[2]}"
        )
    return name, (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
