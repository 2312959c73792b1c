"""Test functions and CFD tables for the surfaces' benchmarks."""

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt


def borehole(r_w, r, T_u, H_u, T_l, H_l, L, K_w):
    span = log(r / r_w)
    return (
        2 * pi * T_u * (H_u - H_l) / (span * (1 + 2 * L * T_u / (span * r_w**2 * K_w) + T_u / T_l))
    )


def otl_circuit(R_b1, R_b2, R_f, R_c1, R_c2, beta):
    gain = beta * (R_c2 + 9)
    base = 12 * R_b2 / (R_b1 + R_b2)
    return ((base + 0.74) * gain + 11.35 * R_f + 0.74 * R_f * gain / R_c1) / (gain + R_f)


def piston(M, S, V_0, k, P_0, T_a, T_0):
    A = P_0 * S + 19.62 * M - k * V_0 / S
    gas = P_0 * V_0 * T_a / T_0
    V = S / (2 * k) * (sqrt(A**2 + 4 * k * gas) - A)
    return 2 * pi * sqrt(M / (k + S**2 * gas / V**2))


def wing_weight(S_w, W_fw, A, sweep, q, taper, t_c, N_z, W_dg, W_p):
    c = cos(np.radians(sweep))
    shape = (A / c**2) ** 0.6 * taper**0.04 * (100 * t_c / c) ** -0.3
    return 0.036 * S_w**0.758 * W_fw**0.0035 * q**0.006 * shape * (N_z * W_dg) ** 0.49 + S_w * W_p


def robot_arm(*x):
    return np.abs((np.array(x[:4]) * exp(1j * np.cumsum(x[4:], axis=0))).sum(axis=0))


def welded_beam(h, length, t):
    direct = 6000 / (sqrt(2) * h * length)
    R = sqrt(0.25 * (length**2 + (h + t) ** 2))
    twist = (
        6000 * (14 + length / 2) * R / (sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4))
    )
    return sqrt(direct**2 + twist**2 + length * direct * twist / R)


def cantilever(w, t, E, X, Y):
    return 4e6 / (E * w * t) * np.hypot(Y / t**2, X / w**2)


def branin(a, b):
    return (
        (b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10
    )


def friedman(a, b, c, d, e):
    return 10 * sin(pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def ishigami(a, b, c):
    return sin(a) + 7 * sin(b) ** 2 + 0.1 * c**4 * sin(a)


def hartmann(*x):
    A = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    P = 1e-4 * np.array(
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    )
    return -exp(-(A * (np.transpose(x)[:, None] - P) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def rosenbrock(*x):
    x = np.array(x)
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def curved(a, b, c):
    return (
        4 * (a - 2 + 8 * b - 8 * b**2) ** 2 + (3 - 4 * b) ** 2 + 16 * sqrt(c + 1) * (2 * c - 1) ** 2
    )


def franke(a, b):
    a, b = 9 * a, 9 * b
    return (
        0.75 * exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def park(a, b, c, d):
    return (sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * exp(1 + sin(c))


def currin(a, b):
    rational = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - exp(-0.5 / np.maximum(b, 1e-9))) * rational


def short_column(b, h, Y, M, P):
    return 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2


def oscillator(m, c_1, c_2, r, F, t):
    omega = sqrt((c_1 + c_2) / m)
    return 3 * r - np.abs(2 * F / (m * omega**2) * sin(omega * t / 2))


def impedance(R, omega, L, C):
    return np.hypot(R, omega * L - 1 / (omega * C))


def camel(a, b):
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def crossflow_duty(UA, C_hot, C_cold, difference):
    least = np.minimum(C_hot, C_cold)
    NTU, ratio = UA / least, least / np.maximum(C_hot, C_cold)
    return least * difference * (1 - exp(NTU**0.22 / ratio * (exp(-ratio * NTU**0.78) - 1)))


def pin_fin(D, L, k, h):
    return sqrt(h * k * pi**2 * D**3 / 4) * np.tanh(L * sqrt(4 * h / (k * D)))


def tube_transition(V, d, L):
    Re = 1000 * V * d
    return 20 * L * np.where(Re < 2300, 3.66 + 5e-5 * Re * d / L, 0.0437 * Re**0.8)


def logistic(a, b, c, d, e, _):
    return 70 * (1 + e) / (1 + exp(-14 * (a + 0.6 * b - 0.4 * c + 0.3 * d - 0.8)))


def jump(a, b, c):
    return 10 + 4 * a + 3 * b**2 + 2 * c + 3 * (a + 0.5 * b > 0.8)


def outlet(L, m, T):
    return -10 + (T + 10) * exp(-0.15 * L / m**0.8)


def tube_bank_drop(V, D, pitch, rows):
    fastest = V * pitch / (pitch - 1)
    return rows * (0.25 + 0.118 / (pitch - 1) ** 1.08) * (70 * fastest * D) ** -0.16 * fastest**2


def overall_coefficient(m, d, V, wall, fouling):
    return 1 / (d**1.8 / (9e4 * m**0.8) + wall / 15e3 + 1 / (900 * V**0.6) + fouling)


def rough_pipe_drop(m, d, L, roughness):
    Re = 1.27e6 * m / d
    return L * m**2 / d**5 / log(roughness / (3.7 * d) + 5.74 / Re**0.9) ** 2


def heated_plate(q, H, emissivity):
    return q / (1.1 * (q / H) ** 0.2 + 6.5 * emissivity)


def coil_duty(V, rows, pitch, m, area, difference):
    air = 1200 * V * area
    UA = 1 / (pitch**0.8 / (5000 * V**0.55 * rows * area) + 1 / (4000 * m**0.8 * rows * area))
    return air * difference * (1 - exp(-UA / air))


def annual_cost(A, V, d, hours):
    return 800 + 120 * A**0.8 + 0.02 * hours * A * V**2.8 / d**1.2


def ripple(a, b):
    return 3 + sin(5 * a) * cos(4 * b) + a


def swell(a, b):
    return sin(3 * a + 2 * b) + 0.6 * cos(7 * b) + 0.3 * a * b


def resonance(a, b):
    return 40 + 8 * sin(2.2 * a) + 5 * cos(1.3 * b) + a * b


def rings(a, b):
    return 2 + cos(6 * np.hypot(a - 0.2, b - 0.3))


def twisted(a, b):
    return 10 + a * sin(b) + b * cos(1.5 * a)


def _spaced(x, first, last):
    """A number for each input, in a column."""
    return np.linspace(first, last, len(x))[:, None]


def power_product(*x):
    return np.prod(np.array(x) ** (0.5 * sin(_spaced(x, 1, 40))), axis=0)


def sections_in_series(*x):
    units = (np.array(x[1:]) ** 0.7 * _spaced(x[1:], 0.3, 1.2)).mean(axis=0)
    return x[0] * (1 - exp(-2 * units / x[0] ** 0.4))


def stepped_beam(*x):
    width, height = np.array(x[::2]), np.array(x[1::2])
    return (_spaced(width, 1, 0.1) ** 2 / (width * height**3)).sum(axis=0)


def bowl(*x):
    return ((np.array(x) - 0.5 - 0.3 * sin(_spaced(x, 1, 30))) ** 2).sum(axis=0)


def fading_bowl(*x):
    return (0.7 ** _spaced(x, 0, len(x)) * (np.array(x) - 0.35) ** 2).sum(axis=0) - 0.3


def zdt1(*x):
    g = 1 + 9 * np.mean(x[1:], axis=0)
    return g - sqrt(g * x[0])


def dtlz2(*x):
    return (
        (1 + ((np.array(x[2:]) - 0.5) ** 2).sum(axis=0)) * cos(pi * x[0] / 2) * sin(pi * x[1] / 2)
    )


def ridge(*x):
    along = ((np.array(x) - 0.5) * cos(_spaced(x, 0, 20))).sum(axis=0) / sqrt(len(x))
    return np.tanh(4 * along) + x[0] * x[1]


def bent_plane(*x):
    x = np.array(x)
    return (_spaced(x, -1, 2) * x + 0.4 * sin(4 * x + _spaced(x, 0, 9)) + x * x[::-1]).sum(axis=0)


def few_of_many(*x):
    return friedman(*x[:5])


def duty_of_many(*x):
    return x[0] * x[1] ** 0.6 * (1 - exp(-x[2] / x[0])) * (1 + 0.01 * np.sum(x[3:], axis=0))


def wave_of_many(*x):
    return sin(5 * x[0]) + 2 * (x[1] - 0.6) ** 2 + 0.5 * x[2]


UNIT = (0, 1)

# The surfaces were developed on these, and on the CFD tables.
DEVELOPMENT = {
    borehole: [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
    otl_circuit: [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)],
    piston: [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
    wing_weight: [(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
    robot_arm: [UNIT] * 4 + [(0, 2 * pi)] * 4,
    welded_beam: [(0.125, 1), (5, 10), (5, 10)],
    cantilever: [(1, 4), (1, 4), (2.5e7, 3.3e7), (300, 700), (800, 1200)],
    branin: [(-5, 10), (0, 15)],
    friedman: [UNIT] * 5,
    ishigami: [(-pi, pi)] * 3,
    hartmann: [UNIT] * 3,
    rosenbrock: [(-2, 2)] * 4,
    curved: [UNIT] * 3,
    franke: [UNIT] * 2,
}  # fmt: skip

# And on these, which only the screening of runs has not seen.
UNSEEN = {
    park: [UNIT] * 4,
    currin: [UNIT] * 2,
    short_column: [(5, 15), (15, 25), (4, 6), (1200, 2800), (300, 700)],
    oscillator: [(0.8, 1.2), (0.7, 1.3), (0.07, 0.13), (0.35, 0.65), (0.4, 1.6), (0.4, 1.6)],
    impedance: [(0, 100), (40 * pi, 560 * pi), UNIT, (1e-6, 11e-6)],
    camel: [(-2, 2), (-1, 1)],
    crossflow_duty: [(100, 2000), (200, 1500), (200, 1500), (10, 60)],
    pin_fin: [(1e-3, 6e-3), (0.01, 0.1), (15, 400), (10, 200)],
}  # fmt: skip

AWKWARD = {
    tube_transition: [(0.1, 1), (3, 12), (0.5, 3)],
    logistic: [UNIT] * 6,
    jump: [UNIT] * 3,
    outlet: [(1, 10), (0.3, 2), (15, 35)],
}  # fmt: skip

THERMAL = {
    tube_bank_drop: [(1, 6), (6, 25), (1.25, 3), (2, 10)],
    overall_coefficient: [(0.05, 0.6), (6, 20), (0.3, 3), (0.5, 2), (1e-5, 4e-4)],
    rough_pipe_drop: [(0.1, 1), (8, 25), (1, 6), (0.002, 0.1)],
    heated_plate: [(50, 1000), (0.05, 1), (0.1, 0.95)],
    coil_duty: [(1, 4), (1, 6), (1.5, 4), (0.1, 0.6), (0.2, 0.8), (10, 40)],
    annual_cost: [(5, 50), (0.5, 3), (8, 25), (2000, 8000)],
}  # fmt: skip

WAVY = {
    ripple: [UNIT] * 2,
    swell: [(0.2, 1.7), (0.5, 1.5)],
    resonance: [(1, 5), (2, 8)],
    rings: [UNIT] * 2,
    twisted: [(1, 5), (1, 6)],
}  # fmt: skip

# These take any number of inputs, each within the same bounds.
MANY_INPUTS = {
    power_product: (1, 3),
    sections_in_series: (0.5, 3),
    stepped_beam: (1, 2.5),
    bowl: UNIT,
    fading_bowl: UNIT,
    zdt1: UNIT,
    dtlz2: UNIT,
    ridge: UNIT,
    bent_plane: (1, 2),
    few_of_many: UNIT,
    duty_of_many: (1, 4),
    wave_of_many: UNIT,
}  # fmt: skip

_PITCHES = ["S_t", "S_w", "S_s"]
_ALL = ["D_t", "D_w", *_PITCHES, "S_L", "V"]

# Inputs, and outputs for heat transfer, friction and their ratio.
TABLES = {
    "inline_lhs90": (_ALL, ["h_eq", "f", "JF"]),
    "staggered_bbd60": (_ALL, ["h_eq", "f", "j_over_f"]),
    "single_bbd54": (["D_t", "D_w", *_PITCHES, "V"], ["Nu_eq", "f"]),
    "inline_opt25": ([*_PITCHES, "S_L"], ["Nu_eq", "f", "JF"]),
    "staggered_opt25": ([*_PITCHES, "S_L"], ["Nu_eq", "f", "JF"]),
}


def function_case(function, bounds, seed, runs=None):
    """A Latin hypercube of ten runs per input, 1,000 random points, and up to 256 corners."""
    from scipy.stats import qmc

    low, high = np.array(bounds, dtype=float).T
    d, rng = len(low), np.random.default_rng(seed)
    optimization = "random-cd" if d <= 10 else None  # it is slow, and gains little with more
    train = qmc.LatinHypercube(d, optimization=optimization, rng=rng).random(runs or 10 * d)
    corners = rng.permutation(2**d)[:256] if d <= 10 else rng.integers(2**d, size=256)
    corners = corners[:, None] >> np.arange(d) & 1
    parts = [low + (high - low) * u for u in (train, rng.random((1000, d)), corners)]
    return [(x, function(*x.T)) for x in parts]


def table_case(name, output):
    from thermal import published_table

    table = published_table(f"wot_cfd_{name}")
    return table[TABLES[name][0]].to_numpy(dtype=float), table[output].to_numpy()
