"""The refined model as the manual writes it, in NumPy.

The names are the manual's symbols.
"""

import inspect
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdr_jax as mdr
from mdr_jax.core.models.refined import constants as two_flats
from mdr_jax.core.models.refined.confined import constants as confined
from tests import catalogue

NU, EXPONENT = 0.35, 0.15
PARAMS = mdr.refined(mdr.Params(1 - NU**2, NU, 0.012), mdr.PowerLawFlow(EXPONENT))  # so E* = 1
E, Y = PARAMS.youngs_modulus, PARAMS.yield_stress
M0 = (3 * np.pi * Y / 4) ** 2


def constants(module):
    """By the numbers that the comments of that file give them."""
    numbered = re.findall(r"(\w+): float  # [ck](\d+)", inspect.getsource(module))
    return {int(number): getattr(module.FITTED, name) for name, number in numbered}


def flow(strain):
    stretch = 1 + strain * E / Y
    return Y * stretch**EXPONENT, EXPONENT * (1 - 1 / stretch)


def ellipse_force(x):
    """For A = B = 1, with straight sides above the equator."""
    curved = np.clip(x, 0, 0.5)
    segment = np.arccos(1 - 2 * curved) - (1 - 2 * curved) * np.sqrt(4 * curved - 4 * curved**2)
    return segment / 4 + np.maximum(x - 0.5, 0)


def unloaded(force, submersion, spring_back, retreat):
    return (
        force * ellipse_force(submersion * (1 - retreat / spring_back)) / ellipse_force(submersion)
    )


def between_two_flats(m, yield_radius=1.0):
    """F, the area, S and x."""
    c = constants(two_flats)
    F0, a0 = 8 * ellipse_force(M0 / 4), np.sqrt(M0 * (1 - M0 / 4))
    b, d = np.sqrt(m) - np.sqrt(M0 * yield_radius), m - M0 * yield_radius
    sigma, n = flow(c[1] * b + c[2] * d**2)
    H = 4 / (3 * np.pi) * b * (c[6] + c[7] * b)
    P = sigma * (1 + c[3] * np.exp(c[5] * n - c[4] * m)) - Y
    s = H / (H + P)
    p = F0 / (np.pi * a0**2) + s * P
    w = H / (H + c[8] * P / (1 + c[9] * n))
    U = c[14] / ((1 + c[16] * n) * (1 + (m / c[15]) ** 2))
    K = (c[13] + U) / (1 + (c[11] + c[12] * (NU - 0.3)) * sigma)
    a = np.sqrt(m * a0**2 / M0 * ((1 - w) * (1 + c[10] * b) + w * K))
    F = np.pi * a**2 * p
    L = 1 - c[17] * s + c[18] * w - c[19] * w**4
    Q = (c[20] + c[21] * sigma) * d**2 + c[22] * (0.3 - NU) * b
    return F, np.pi * a**2, F / a * M0 * a0 / F0 * L / (1 + Q), m / 4 + s**2 * (c[23] + c[24] * d)


def smin(x, y):
    return x * y / np.hypot(x, y)


def in_a_box(d, R, z):
    """The force, its hydrostatic part and the area, after one step to d and a retreat by z."""
    k, kappa, V0 = constants(confined), E / (3 * (1 - 2 * NU)), 4 * np.pi / 3
    norm = np.linalg.norm(d)
    beta = k[1] * (R - 1) * (1 - d**2 / norm**2)
    h = d + R - 1 + beta
    alpha = d / norm + (k[2] - d / norm) * np.exp(-norm / (k[4] + k[5] * flow(0.1)[0]))
    b, S = R + beta - h, np.pi * h * (2 * R - h)
    V = 8 * b.prod()
    A = V / (2 * b)

    q = (h - M0) ** 2
    H = np.sqrt(2 * q.sum())
    lam, C = 1 - 4 * (q**2).sum() / H**4, h.sum() / R
    o, s = (H**2 - 2 * q) / H, H * np.sqrt(q / (2 * (q**2).sum()))
    mean_alpha, mean_square, mean_A = (np.average(x, weights=h) for x in (alpha, alpha**2, A))
    r, u = alpha / mean_alpha, mean_alpha**2 / mean_square
    chi = H * o / (H * o + k[6] * np.exp(k[7] * (r - 1) + k[8] * C * np.minimum(alpha, 1.5)))
    sigma, n = flow(k[13] * H)
    B = A * h**2 / (h**2 + (k[10] + k[11] * s + k[12] * sigma) ** 2)
    y = np.maximum(2 * z / h - 1, 0)
    g, rho = z - h * y**2 / 4, V0 / V
    D = 1 / (1 + max(1 / rho - 0.85, 0) ** 2 / k[9] ** 2)

    G = k[23] * sigma * lam / (1 + k[24] * lam * H)
    f0 = 1 / rho - 1 + k[26] + k[25] * sigma / ((1 + n) * kappa)
    f = (f0 + np.sqrt(f0**2 + 4 * G / kappa)) / 2
    p = G / f + k[21] * sigma * lam * C * mean_A / ((1 + lam) * (1 + (f + sigma) / k[22]))
    K = 1 / (1 / kappa + k[27] * np.exp(k[28] * (0.3 - NU) * u) * f / (1 + 3 * f))
    pr = smin(k[30] * sigma / mean_A, p / (1 + np.exp(-k[29] * (0.3 - NU))))

    tau = 1 / (1 + h / 0.03)
    shallow = k[19] * tau * np.minimum(A, 4) - k[20] * sigma * (tau + 1 - s)
    Lambda = np.exp(shallow - k[17] * o + k[18] * D * lam)
    plastic = k[14] * sigma * Lambda * (k[15] + r / (1 + k[16] * lam * r)) * S * A / (S + A)
    Fc = smin(4 / 3 * h**1.5, plastic)
    column = k[32] * b * (1 + k[33] * (0.5 - NU) * D) / (A + 0.1 * S)
    Jc = (k[31] / np.sqrt(S) * (A / (A + S)) ** 4 + column) / (1 + k[34] * D * A / mean_A)
    zeta = np.sqrt(S) / (np.sqrt(S) + k[37] * sigma)
    Omega_c = smin(S * ((1 - zeta) / 2 + zeta * (k[35] + k[36] * D**2)), A + 0.1 * S)

    F0, Omega0, S0, x0 = between_two_flats(h / R, yield_radius=1 / R)
    alone = np.array([R**2 * F0, S0 / (R * F0), R**2 * Omega0])
    F, J, Omega = (1 - chi) * alone + chi * np.array([Fc, Jc, Omega_c])
    Fmax = F + pr * B
    own = unloaded(Fmax, x0 + 0.6 * chi * (1 - x0), np.minimum(J * Fmax, h), z)
    Fh = B * (1 - y) * max(p - pr - K / V0 * 2 * (B * g).sum(), 0)
    return own + Fh, Fh, Omega


def test_the_equations_between_two_flats():
    m = np.geomspace(1.5 * M0, 0.5, 12)
    force, area, spring_back, submersion = between_two_flats(m)
    assert_allclose(catalogue.contact(m, m, 1.0, PARAMS).area, area, rtol=1e-9)
    for retreat in (0 * m, 0.4 * spring_back):
        expected = unloaded(force, submersion, spring_back, retreat)
        assert_allclose(catalogue.contact(m - retreat, m, 1.0, PARAMS).force, expected, rtol=1e-8)


@pytest.mark.parametrize("depths", [(0.03, 0.06, 0.1), (0.1, 0.17, 0.27)], ids=["porous", "dense"])
def test_the_equations_under_confinement(depths):
    d, retreat = np.array(depths), np.array([0.0, 0.001, 0.004])
    history = catalogue.simulate(mdr.loading.cell(np.eye(3), [d, d - retreat]), 1.0, PARAMS)
    radius = float(history.radius[0])
    uniaxial = np.linspace(0, 0.4, 4001)
    radii = catalogue.simulate(uniaxial[:, None], 1.0, PARAMS, 2).radius
    onset = uniaxial[radii == 1].max()
    assert_allclose(radius, np.interp(onset + np.linalg.norm(d - onset), uniaxial, radii), 1e-4)
    # The code adds 1e-6 to H where it divides by it, which the manual leaves out.
    for row, z in enumerate((0 * d, retreat)):
        force, hydrostatic, _ = in_a_box(d, radius, z)
        assert_allclose(history.force[row], force, rtol=1e-5)
        assert_allclose(history.bulk_force[row], hydrostatic, rtol=1e-5)
    assert_allclose(history.area[0], in_a_box(d, radius, 0 * d)[2], rtol=1e-5)
