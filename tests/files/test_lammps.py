"""The text for LAMMPS, run as it is printed in real LAMMPS."""

import ctypes
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import mdr_jax as mdr
from benchmarks.lammps_sphere import compress
from tests import catalogue
from tests.helpers import FEM, ROOT, peak_error

PARAMS = mdr.Params(1e9, 0.3, 2e7)
CONFINED = PARAMS.replace(confinement_ratio=0.35)
RADIUS = 1e-3
# Each contact's δ_o as a cubic lattice is pressed from all sides to density 0.97, and let out.
PATH = RADIUS * np.r_[np.linspace(0, 0.186, 21)[1:], np.linspace(0.186, 0.174, 5)[1:]]
LATTICE = f"""
units si
lattice sc {2 * RADIUS}
region box block 0 3 0 3 0 3
create_box 1 box
create_atoms 1 box
set type 1 diameter {2 * RADIUS} density 1000
"""


PAIR = f"""
units si
region box block 0 {8 * RADIUS} 0 {8 * RADIUS} 0 {8 * RADIUS}
create_box 1 box
create_atoms 1 single 0 0 {2 * RADIUS} units box
create_atoms 1 single 0 0 {4 * RADIUS} units box
set type 1 diameter {2 * RADIUS} density 1000
group top id 2
"""
PLACE = "# your units, box and particles go here\n"


def start_lammps():
    # The wheels of LAMMPS and MPICH do not find each other by themselves.
    for library in Path(sys.prefix, "lib").glob("libmpi.*12*"):
        ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    return lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])


def lattice_stress(commands, steps_a_row=2000):
    """The stress along PATH in 27 periodic spheres, which are put where the commands say."""
    assert PLACE in commands
    stresses = []
    with start_lammps() as run:
        run.commands_string(commands.replace(PLACE, PLACE + LATTICE))
        assert run.get_natoms() == 27
        run.command("compute stress all pressure NULL pair")
        run.command("thermo_style custom step c_stress[3]")
        for side in 6 * (RADIUS - PATH):
            box = " ".join(f"{axis} final 0 {side}" for axis in "xyz")
            run.command(f"fix press all deform 1 {box} remap x units box")
            run.command(f"run {steps_a_row} post no")
            stresses.append(run.last_thermo()["c_stress[3]"])
    return np.array(stresses)


def simulated_stress(params):
    force = catalogue.simulate(np.tile(PATH[:, None], 3), RADIUS, params, 2).force[:, 0]
    return np.asarray(force) / (2 * (RADIUS - PATH)) ** 2


@pytest.mark.parametrize("params", [PARAMS, CONFINED], ids=["no bulk response", "bulk response"])
@pytest.mark.exhaustive
def test_the_commands_reproduce_our_lattice(params):
    as_in_lammps = params.replace(confinement_ratio=params.confinement_ratio or 0.0)
    found = lattice_stress(mdr.to_lammps(params).commands)
    assert peak_error(found, simulated_stress(as_in_lammps)) < 0.005


@pytest.mark.exhaustive
def test_lammps_is_silently_wrong_with_a_plain_atom_style():
    commands = mdr.to_lammps(CONFINED).commands.replace("atom_style sphere 1", "atom_style sphere")
    assert peak_error(lattice_stress(commands), simulated_stress(CONFINED)) > 0.1


@pytest.mark.parametrize(
    ("command", "cause"), [("newton off", "(?i)newton"), ("comm_modify vel yes", "velocity")]
)
def test_lammps_stops_without_the_other_commands(command, cause):
    with pytest.raises(Exception, match=cause):
        lattice_stress(mdr.to_lammps(CONFINED).commands.replace(command, ""))


def test_an_undetermined_value_stops_lammps_until_it_is_defined():
    text = mdr.to_lammps(CONFINED.replace(yield_stress=7654321.0), undetermined=["yield_stress"])
    assert "7654321" not in text.commands
    with pytest.raises(Exception, match="variable yield_stress"):
        lattice_stress(text.commands)
    (warning,) = text.warnings
    definition = warning.split("'")[1].replace("VALUE", "2e7")
    found = lattice_stress(f"{definition}\n{text.commands}", steps_a_row=20)
    assert peak_error(found, lattice_stress(mdr.to_lammps(CONFINED).commands, 20)) < 1e-12


def test_only_a_coefficient_can_be_undetermined():
    assert " 0 ${confinement_ratio} 0 " in mdr.to_lammps(PARAMS, "confinement_ratio").line
    with pytest.raises(ValueError, match="no 'yield'"):
        mdr.to_lammps(PARAMS, undetermined=["yield"])


@pytest.mark.parametrize(
    ("params", "undetermined", "named"),
    [
        (PARAMS, (), {"Δγ", "ψ_b"}),
        (CONFINED, (), {"Δγ"}),
        (PARAMS, ["surface_energy"], {"ψ_b"}),
        (CONFINED.replace(surface_energy=0.1, poisson_ratio=0.0), (), set()),
    ],
)
def test_the_zeros_to_choose_are_named(params, undetermined, named):
    zeros = mdr.to_lammps(params, undetermined).zeros
    assert "damping" in zeros
    assert "friction" in zeros
    assert {symbol for symbol in ("Δγ", "ψ_b") if symbol in zeros} == named


def test_the_docs_show_the_commands_that_are_printed():
    assert mdr.to_lammps(PARAMS).commands in (ROOT / "docs" / "guides" / "lammps.md").read_text()


def test_lammps_reproduces_a_fitted_curve():
    result = mdr.fit(mdr.read_curve(FEM / "reference" / "ey50.csv").curve, 1e-3, PARAMS)
    fit = result.curves[0]
    path = fit.curve.displacement
    substeps = np.ceil(abs(np.diff(path, prepend=0)) / 2e-8).astype(int) + 1
    text = mdr.to_lammps(result.params)
    assert peak_error(compress(text.line, 1e-3, path, substeps), fit.force) < 0.005
    assert not text.warnings


@pytest.mark.exhaustive
def test_lammps_reproduces_the_bulk_response_from_our_line():
    """Two flats bring ψ down to about 0.5, so only a high ψ_b sets it off."""
    params, path = PARAMS.replace(confinement_ratio=0.6), np.linspace(0, 0.48e-3, 25)[1:]
    history = catalogue.simulate(path[:, None], 1e-3, params, 2)
    found = compress(mdr.to_lammps(params).line, 1e-3, path, np.full(24, 4000))
    assert history.bulk_share[-1, 0] > 0.5
    assert peak_error(found, history.force[:, 0]) < 1e-3


def test_a_pair_in_lammps_has_the_materials_work_of_adhesion():
    """Elastic spheres are pressed together, and drawn back to one step before they part."""
    params, step, steps = mdr.Params(1e9, 0.3, 1e9, surface_energy=1.0), 2.5e-8, 80
    with start_lammps() as run:
        run.commands_string(mdr.to_lammps(params).commands.replace(PLACE, PAIR))
        run.commands_string("compute force top reduce sum fz\nthermo_style custom step c_force")
        run.command("timestep 1")
        for speed, count in ((-step, steps), (step, steps - 1)):
            run.command(f"fix press top move linear 0 0 {speed} units box")
            run.command(f"run {count} post no")
        found = run.last_thermo()["c_force"]

    modulus, radius, work = params.plane_strain_modulus / 2, RADIUS / 2, params.surface_energy
    a = brentq(lambda a: a**2 / radius - np.sqrt(2 * np.pi * work * a / modulus) - step, 1e-6, 1e-3)
    jkr = 4 * modulus * a**3 / (3 * radius) - np.sqrt(8 * np.pi * work * modulus * a**3)
    assert found == pytest.approx(jkr, rel=0.02)


def test_the_commands_say_that_slow_runs_lose_their_adhesion():
    text = mdr.to_lammps(PARAMS.replace(surface_energy=0.1))
    assert "vanishes in slow runs" in text.commands and "vanishes" in text.warnings[0]
    assert " 20000000 0.05 " in text.line and " 20000000 0.1 " in text.wall_line
    assert text.wall_line in text.commands


def test_an_undetermined_adhesion_is_halved_for_a_pair():
    text = mdr.to_lammps(PARAMS, ["surface_energy"])
    with start_lammps() as run:
        run.command("variable surface_energy equal 0.2")
        run.commands_string(text.commands.replace(PLACE, PAIR))
        assert run.expand(text.line).split()[7] == "0.10000000000000000555"


@pytest.mark.parametrize(
    "params", [mdr.refined(PARAMS), PARAMS.replace(hardening=mdr.ExponentialHardening(2.0))]
)
def test_a_material_that_lammps_lacks_is_refused_with_the_way_to_one(params):
    with pytest.raises(ValueError, match=r"does not have this material.*mdr\.fit\("):
        mdr.to_lammps(params)


def between_walls(printed, path, step):
    """The forces in LAMMPS, from the commands in a report. `path` has a column for each axis."""
    commands = printed[printed.index("atom_style") : printed.index("YOUR_REGION") + 11]
    wall, box = commands.rpartition("# ")[2], f"{-5 * RADIUS} {5 * RADIUS} " * 3
    sphere = f"""
        units si
        boundary f f f
        neighbor {RADIUS} nsq
        region box block {box}
        create_box 1 box
        create_atoms 1 single 0 0 0
        set atom 1 diameter {2 * RADIUS} density 1000
    """
    axes, forces, now = range(path.shape[1]), [], 0
    with start_lammps() as run:
        run.commands_string(commands.replace(PLACE, sphere))
        for axis in axes:
            run.command(f"variable travel{axis} equal 0")
            for sign, name in ((1, f"low{axis}"), (-1, f"high{axis}")):
                normal = sign * np.eye(3)[axis]
                plane = " ".join(map(str, [*(-RADIUS * normal), *normal]))
                move = " ".join(f"v_{name}" if x else "NULL" for x in normal)
                run.command(f"variable {name} equal {sign}*v_travel{axis}")
                run.command(f"region {name} plane {plane} side in move {move}")
                run.command(
                    wall.replace("wall ", f"{name} ").replace("YOUR_REGION", f"{name} contacts")
                )
        run.command("run 0 post no")
        for start, end in zip([0 * path[0], *path], path, strict=False):
            steps = int(abs(end - start).max() / step) + 1
            for axis in axes:
                ramp = f"{start[axis]}+({end[axis] - start[axis]})*(step-{now})/{steps}"
                run.command(f"variable travel{axis} equal {ramp}")
            run.command(f"run {steps} pre no post no")
            forces.append([run.numpy.extract_fix(f"low{x}", 1, 2)[0, 1 + x] for x in axes])
            now += steps
    return np.array(forces)


REPORTS = {
    "the default": ("voce/ey80_voce.csv", ""),
    "the paper's": ("reference/ey50.csv", "--model paper"),
    "refitted": ("reference/ey100_linear2.csv", "--free youngs_modulus,yield_stress,hardening"),
    "a die": ("cells/reference/box_die_ey50.csv", "--model paper"),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "options"), REPORTS.values(), ids=REPORTS)
def test_a_reports_line_follows_the_data_as_closely_as_it_says(name, options, run, tmp_path):
    assert_as_close_as_it_says(FEM / name, options, run, tmp_path)


@pytest.mark.exhaustive
def test_the_error_of_an_adhesive_line_is_that_of_a_slow_run(run, tmp_path):
    path = mdr.loading.uniaxial(3e-4, catalogue.ROWS // 2, unload_to=1.5e-4)
    force = catalogue.simulate(path, RADIUS, mdr.Params(1e9, 0.3, 5e7, 1000.0)).force
    header, file = "travel=contact\nx (m),F (N)", tmp_path / "sticky.csv"
    np.savetxt(file, np.c_[path.displacement, force], delimiter=",", header=header)
    options = "--model paper --free youngs_modulus,yield_stress,surface_energy"
    assert_as_close_as_it_says(file, options, run, tmp_path, step=4e-9)


def assert_as_close_as_it_says(file, options, run, tmp_path, step=2e-8):
    given = f"--radius 1mm --poisson-ratio 0.3 {options}".split()
    code, printed = run("fit", file, *given, "--out", tmp_path)
    assert code == 0
    said = float(re.search(r"In LAMMPS they follow the data within ([\d.]+)%", printed)[1]) / 100
    curve = mdr.read_curve(file).curve
    path, force = (x.reshape(len(x), -1) for x in (curve.displacement, curve.force))
    misses = between_walls(printed, path, step=step) - force
    error = np.sqrt(np.mean(misses[force != 0] ** 2)) / force.max()
    assert 0.85 * said < error <= said
