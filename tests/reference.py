"""A slow model that shares no code or numerics with the package.

It takes the paper's appendix literally: explicit steps in R, arccos, and a search in a. The bulk
response switches on and off between its steps.
"""

from dataclasses import dataclass
from math import acos, exp, pi, sqrt

import numpy as np
from scipy.optimize import brentq, minimize_scalar


@dataclass
class Flat:
    delta_max: float = 0.0
    area_offset: float | None = None
    a: float = 0.0
    strain: float = 0.0
    bulk: float = 0.0
    face: float = 0.0


def slow_simulate(path, multiplicity, e, nu, y, gamma, stride=2e-5, trigger=None):
    """Force, contact radius and apparent radius of a unit sphere at each row of `path`.

    `trigger` is ψ_b, for the bulk response.
    """
    modulus, sphere = e / (1 - nu**2), 4 * pi / 3

    def hardness(ratio):
        return y * (1.75 * exp(-4.4 * ratio) + 1)

    def ellipse(flat, delta, r):
        if flat.area_offset is None:
            return 4 * r, 2 * r, delta
        a = sqrt(2 * flat.delta_max * r - flat.delta_max**2 + flat.area_offset / pi)
        p = hardness(flat.delta_max / r)
        height = 4 * p * a / modulus
        z = r - (flat.delta_max - height / 2)
        s = sqrt(a**2 + z**2)
        shift = p * (2 * a**2 * (nu - 1) - z * (2 * nu - 1) * (s - z)) / (e / (1 + nu) * s)
        return (
            height,
            2 * a,
            (delta - flat.delta_max + height / 2 + shift) / (1 + 2 * shift / height),
        )

    def dry(height, width, depth):
        x = max(depth / height, 0)
        return (
            modulus * height * width / 4 * (acos(1 - 2 * x) - (1 - 2 * x) * sqrt(4 * x - 4 * x**2))
        )

    def adhesive(flat, height, width, depth):
        def gap(a):
            return height / 2 - height / width * sqrt(max(width**2 / 4 - a**2, 0))

        def slack(a):
            return depth + sqrt(2 * pi * a * gamma / modulus) - gap(a)

        x = min(max(depth / height, 0), 0.5)
        flat.a = max(flat.a, width * sqrt(x * (1 - x)))
        if flat.a > 0 and slack(flat.a) < -1e-9:
            best = minimize_scalar(lambda a: -slack(a), bounds=(0, flat.a), options={"xatol": 1e-9})
            flat.a = brentq(slack, best.x, flat.a) if slack(best.x) > 0 else 0.0
        return dry(height, width, gap(flat.a)) + 2 * modulus * (depth - gap(flat.a)) * flat.a

    def confine(position, r):
        """ψ and the bulk pressure for a unit of δ_B."""
        free, covered, solid = 4 * pi * r**2, 0.0, sphere * r**3
        for flat, n, d in zip(flats, multiplicity, position, strict=True):
            delta, flat.face = d + r - 1, 0.0
            if delta > 0:
                flat.face = pi * delta * r
                if flat.area_offset is not None:
                    flat.face = max(pi * (2 * delta * r - delta**2) + flat.area_offset, 0)
                free -= n * 2 * pi * r * (max(flat.delta_max, delta - flat.bulk) + flat.bulk)
                covered += n * flat.face
                solid -= n * pi * delta**2 * (r - delta / 3)
        return free / (free + covered), e / (3 - 6 * nu) * covered / min(solid, sphere)

    onset = brentq(lambda d: 4 * modulus / (3 * pi) * sqrt(d) - hardness(d), 0, 100, xtol=1e-16)
    flats, r, volume, rows = [Flat() for _ in multiplicity], 1.0, sphere, []
    at, psi, stiffness = np.zeros(len(flats)), 1.0, 0.0
    for target in path:
        count = max(1, round(abs(target - at).max() / stride))
        move = ((target - at) / count).tolist()
        for position in np.linspace(at, target, count + 1)[1:].tolist():
            if trigger is not None:
                if psi < trigger:
                    faces = [n * flat.face for n, flat in zip(multiplicity, flats, strict=True)]
                    mean = sum(face * dd for face, dd in zip(faces, move, strict=True)) / sum(faces)
                    for flat, d in zip(flats, position, strict=True):
                        flat.bulk = max(flat.bulk + mean * (d + r > 1), 0)
                psi, stiffness = confine(position, r)
            top, bottom = 0.0, -4 * pi * r**2
            for flat, n, d, dd in zip(flats, multiplicity, position, move, strict=True):
                delta = d + r - 1 - flat.bulk
                flowing = delta > flat.delta_max and flat.area_offset is not None
                flat.delta_max = max(flat.delta_max, delta)
                if flat.area_offset is None and delta > onset * r:
                    flat.area_offset = pi * r**2 * (onset**2 - onset)
                force = dry(*ellipse(flat, delta, r)) + stiffness * flat.bulk * flat.face
                strain = n * force * (1 - d) * (1 - 2 * nu) / (e * volume)
                if flowing:
                    top += sphere * (strain - flat.strain) - n * pi * dd * (2 * d - d**2 + r**2 - 1)
                    bottom += n * 2 * pi * r * (d + r - 1)
                flat.strain = strain
            if trigger is None:
                r += max(top / bottom, 0)
            elif psi > max(trigger, 0.1):
                r += max(top / bottom, 0) / (1 + exp(-75 * (psi - 0.2)))
            volume = sphere * (1 - sum(flat.strain for flat in flats))
        at = target
        forces = []
        for flat, d in zip(flats, at, strict=True):
            delta = d + r - 1 - flat.bulk
            flat.delta_max = max(flat.delta_max, delta)
            own = adhesive(flat, *ellipse(flat, delta, r))
            forces.append(own + stiffness * flat.bulk * flat.face)
        rows.append((forces, [flat.a for flat in flats], r))
    return [np.array(column) for column in zip(*rows, strict=True)]
