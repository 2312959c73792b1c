"""The problems behind the headline figures. No method may be developed or tuned on them.

The first four follow the equations of Tanabe and Ishibuchi's RE suite (Applied Soft Computing 89,
2020), with constraints kept as constraints. The exchangers are textbook formulas with made-up data.
"""

from dataclasses import replace

import numpy as np
from front_problems import Problem


def disc_brake(inner=(55, 80), outer=(75, 110), force=(1000, 3000), faces=(11, 20, 1)):
    # The radii can cross, where the width is broken anyway; the ring's area is kept from 0 there.
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    return {
        "mass": 4.9e-5 * squares * (faces - 1),
        "time": 9.82e6 * (outer + inner) / (force * faces * (outer**2 + outer * inner + inner**2)),
        "width": outer - inner,
        "pressure": force / (3.14 * np.maximum(squares, 100)),
        "heat": 2.22e-3 * force * cubes / np.maximum(squares, 100) ** 2,
    }


def coil_spring(turns=(2, 32, 1), coil=(1, 3), wire=(0.2, 0.5, 0.01)):
    index = coil / wire
    stiffness = 11.5e6 * wire**4 / (8 * turns * coil**3)
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return {
        "volume": np.pi**2 * coil * wire**2 * (turns + 2) / 4,
        "stress": 8000 * wahl * coil / (np.pi * wire**3),
        "length": 1000 / stiffness + 1.05 * (turns + 2) * wire,
        "travel": 700 / stiffness,
    }


def vehicle_crash(a=(1, 3), b=(1, 3), c=(1, 3), d=(1, 3), e=(1, 3)):
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    pulse = 6.5856 + a * (1.15 - 0.3695 * d + 0.0861 * e - 0.1106 * a) + b * (0.3628 * d - 1.0427)
    pulse += c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    intrusion = -0.0551 + a * (0.0181 - 0.0073 * b) + c * (0.0421 - 0.0204 * d - 0.008 * e)
    intrusion += b * (0.1024 + 0.024 * c - 0.0118 * d - 0.0241 * b) + 0.0109 * d**2
    return {"mass": mass, "pulse": pulse, "intrusion": intrusion}


def four_bar_truss(a=(1, 3), b=(2**0.5, 3), c=(2**0.5, 3), d=(1, 3)):
    return {
        "volume": 200 * (2 * a + 2**0.5 * b + np.sqrt(c) + d),
        "sag": 0.02 * (1 / a + 2**0.5 / b - 2**0.5 / c + 1 / d),
    }


def shell_and_tube(
    tubes=(40, 400, 10), d=(12, 26, 2), L=(1, 5), baffles=(0.15, 0.6), pitch=(1.25, 1.6)
):
    """Glycol in two tube passes, which turn laminar below Re 2300; water in the shell, by Kern."""
    d = d / 1000
    u = 5 / 1050 / (tubes / 2 * np.pi * d**2 / 4)
    Re = 1050 * u * d / 2e-3
    laminar = Re < 2300
    Nu = np.where(laminar, 1.86 * (Re * 16 * d / L) ** (1 / 3), 0.023 * Re**0.8 * 16**0.4)
    dP_tubes = 2 * (np.where(laminar, 64 / Re, 0.316 / Re**0.25) * L / d + 4) * 525 * u**2
    shell = 1.15 * pitch * d * np.sqrt(tubes)
    G = 8 / (shell * baffles * (1 - 1 / pitch))
    d_e = d * (4 * pitch**2 / np.pi - 1)
    Re_shell = G * d_e / 8e-4
    h_shell = 0.36 * 0.61 / d_e * Re_shell**0.55 * 5.4 ** (1 / 3)
    dP_shell = 1.78 * Re_shell**-0.19 * G**2 * shell * L / (baffles * 2000 * d_e)
    area = tubes * np.pi * d * L
    NTU, ratio = area / (d / (0.43 * Nu) + 1 / h_shell + 2e-4) / 17500, 17500 / 33400
    root = np.sqrt(1 + ratio**2)
    return {
        "Q": 17.5 * 60 * 2 / (1 + ratio + root / np.tanh(NTU * root / 2)),
        "cost": 2000 + 260 * area**0.9 + 3000 * shell * L,
        "pumping": dP_tubes * 5 / 1050 + dP_shell * 8 / 1000,
    }


def heat_sink(fins=(10, 40, 1), t=(0.4, 1.6, 0.2), H=(15, 60), L=(40, 150), V=(1, 5)):
    """Plate fins on a base 100 mm wide, in ducted air."""
    t, H, L = t / 1000, H / 1000, L / 1000
    gap = (0.1 - fins * t) / (fins - 1)
    u = V * 0.1 / (gap * (fins - 1))
    Re = u * gap**2 / (1.6e-5 * L)
    developing = 0.664 * np.sqrt(Re) * 0.89 * np.sqrt(1 + 3.65 / np.sqrt(Re))
    h = ((0.35 * Re) ** -3 + developing**-3) ** (-1 / 3) * 0.026 / gap
    mH = H * np.sqrt(2 * h / (200 * t))
    Re_h = u * 2 * gap / 1.6e-5
    friction = np.sqrt(11.8 * Re_h * 2 * gap / L + 24**2) / Re_h
    dP = (2 * friction * L / gap + 1 - (V / u) ** 2) * 0.58 * u**2
    return {
        "R": 1 / (h * (fins - 1) * L * (2 * H * np.tanh(mH) / mH + gap)) + 0.004 / (20 * L),
        "mass": 2700 * L * (fins * t * H + 0.1 * 0.004),
        "fan": dP * V * 0.1 * H,
    }


def kursawe(x=(-5, 5), y=(-5, 5), z=(-5, 5)):
    """A rough function with a front in pieces."""
    return {
        "a": -10 * (np.exp(-0.2 * np.hypot(x, y)) + np.exp(-0.2 * np.hypot(y, z))),
        "b": sum(np.abs(each) ** 0.8 + 5 * np.sin(each**3) for each in (x, y, z)),
    }


def cantilever(*x):
    """A beam of five steps of 1 m, each with its own width and height in cm, under 50 kN."""
    b, h, arm = np.array(x[:5]), np.array(x[5:]), 100 * np.arange(5, 0, -1)[:, None]
    return {
        "volume": 100 * (b * h).sum(axis=0),
        "sag": (5e4 * (arm**3 - (arm - 100) ** 3) / (2e7 * b * h**3 / 4)).sum(axis=0),
        "stress": (3e5 * arm / (b * h**2)).max(axis=0),
    }


def manifold(*x):
    """Ten cold plates of unlike loads share one flow. Each has a channel width and an orifice."""
    width, orifice = np.array(x[:10]), np.array(x[10:])
    load = 100 + 60 * np.cos(1.7 * np.arange(10))[:, None]
    conductance = (0.4 / width**2 + 16 / orifice**4) ** -0.5
    flow = 0.05 * conductance / conductance.sum(axis=0)
    rise = load * (1 / (4180 * flow) + 0.12 * width**0.8 * (flow / 0.005) ** -0.4)
    return {
        "rise": (rise**4).mean(axis=0) ** 0.25,
        "dP": 1000 / conductance.sum(axis=0) ** 2,
        "spread": rise.std(axis=0),
    }


def chain(*x):
    """A concave front. The best value of each variable depends on its neighbour's."""
    x = np.array(x)
    offsets = x[1:] - 0.35 * x[:-1] - 0.33 - 0.2 * np.cos(np.arange(1, len(x)))[:, None]
    g = 1 + 4 * np.log1p(2 * offsets**2).mean(axis=0)
    return {"a": g * np.sin(1.57 * x[0]), "b": g * np.cos(1.57 * x[0]), "c": x[::3].mean(axis=0)}


HELD_OUT = {
    "disc-brake": Problem(
        disc_brake, ("mass", "time"), at_most={"pressure": 0.4, "heat": 1}, at_least={"width": 20}
    ),
    "coil-spring": Problem(
        coil_spring,
        ("volume", "stress"),
        at_most={"stress": 189_000, "length": 14},
        at_least={"travel": 1.25},
    ),
    "vehicle-crash": Problem(vehicle_crash, ("mass", "pulse", "intrusion")),
    "noisy-truss": Problem(four_bar_truss, ("volume", "sag"), noise=0.02),
    "shell-and-tube": Problem(
        shell_and_tube, ("cost", "pumping"), at_most={"pumping": 600}, at_least={"Q": 400}
    ),
    "noisy-heat-sink": Problem(
        heat_sink, ("R", "mass"), at_most={"fan": 0.5, "R": 1.0}, noise=0.02
    ),
    "kursawe": Problem(kursawe, ("a", "b")),
}
HELD_OUT |= {
    # Many variables, of which few matter
    "heat-sink-14": replace(HELD_OUT["noisy-heat-sink"], noise=0).among(14),
    "disc-brake-24": HELD_OUT["disc-brake"].among(24),
    # and of which all do
    "cantilever-10": Problem(
        cantilever,
        ("volume", "sag"),
        at_most={"stress": 14_000, "sag": 2.7},
        variables=((1, 5),) * 5 + ((30, 65),) * 5,
    ),
    "manifold-20": Problem(
        manifold,
        ("rise", "dP"),
        at_most={"spread": 6, "dP": 30},
        variables=((0.3, 1.5),) * 10 + ((1.5, 4),) * 10,
        budget=60,
    ),
    "chain-30": Problem(
        chain, ("a", "b"), at_least={"c": 0.5}, variables=((0, 1),) * 30, budget=60
    ),
}
