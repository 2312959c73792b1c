"""The problems that refinement is developed on. Figures from them flatter it."""

from dataclasses import replace

import numpy as np
from front_problems import Problem
from pymoo.problems import get_problem

UNIT = (0, 1)


def _from_pymoo(name, *columns, **sizes):
    X = np.column_stack(columns)
    F, G = get_problem(name, **sizes).evaluate(X, return_values_of=["F", "G"])
    return {f"f{i}": f for i, f in enumerate(F.T)} | {f"g{i}": g for i, g in enumerate(G.T)}


def oil_cooler(tubes=(10, 80, 2), d=(4, 12, 1), L=(0.5, 3), fins=(200, 800), flow=(0.5, 3)):
    """Oil in finned tubes. The duty jumps where the flow turns turbulent."""
    d = d / 1000
    u = flow / 860 / (tubes * np.pi * d**2 / 4)
    Re = 860 * u * d / 4e-3
    laminar = Re < 2300
    Nu = np.where(laminar, 1.86 * (Re * 60 * d / L) ** (1 / 3), 0.023 * Re**0.8 * 60**0.3)
    inside = tubes * np.pi * d * L
    outside = inside * (1 + 0.03 * fins)
    UA = 1 / (d / (0.135 * Nu * inside) + 1 / (90 * (fins / 400) ** -0.3 * outside))
    dP = (np.where(laminar, 64 / Re, 0.316 / Re**0.25) * L / d + 2) * 430 * u**2
    return {
        "Q": 2 * flow * 70 * -np.expm1(-UA / (2000 * flow)),
        "mass": 2 + 8 * inside + 0.3 * outside,
        "pumping": dP * flow / 860 + 3 * outside * (fins / 400),
    }


def pin_fins(d=(1, 4, 0.25), pitch=(1.5, 3.5), H=(10, 50), rows=(4, 20, 1), V=(1, 6)):
    d, H = d / 1000, H / 1000
    u = V * pitch / (pitch - 1)
    Re = u * d / 1.6e-5
    h = 0.6 * Re**0.5 * 0.026 / d
    mH = H * np.sqrt(4 * h / (180 * d))
    pins = rows * 0.08 / (pitch * d)
    air = 1170 * V * 0.08 * H
    return {
        "Q": 40 * air * -np.expm1(-h * pins * np.pi * d * H * np.tanh(mH) / mH / air),
        "dP": rows * (0.2 + 40 / Re) * 0.58 * u**2,
        "mass": 2700 * (pins * np.pi * d**2 / 4 * H + 0.003 * 0.08 * rows * pitch * d),
    }


def welded_beam(h=(0.125, 5), weld=(0.1, 10), t=(0.1, 10), b=(0.125, 5)):
    radius = np.hypot(weld, h + t) / 2
    direct = 6000 / (2**0.5 * h * weld)
    polar = 2**0.5 * h * weld * (weld**2 / 12 + (h + t) ** 2 / 4)
    torsion = 6000 * (14 + weld / 2) * radius / polar
    return {
        "cost": 1.10471 * h**2 * weld + 0.04811 * t * b * (14 + weld),
        "sag": 2.1952 / (b * t**3),
        "shear": np.sqrt(direct**2 + torsion**2 + direct * torsion * weld / radius),
        "stress": 504_000 / (b * t**2),
        "overhang": h - b,
        "buckling": 64746.022 * (1 - 0.0282346 * t) * t * b**3,
    }


def pressure_vessel(wall=(0.5, 4, 0.0625), head=(0.25, 2.5, 0.0625), R=(20, 120), L=(20, 240)):
    cost = 0.6224 * wall * R * L + 1.7781 * head * R**2 + wall**2 * (3.1661 * L + 19.84 * R)
    return {
        "cost": cost,
        "volume": np.pi * R**2 * (L + 4 * R / 3),
        "wall_load": 0.0193 * R / wall,
        "head_load": 0.00954 * R / head,
    }


def injector(a=UNIT, h=UNIT, o=UNIT, t=UNIT):
    """The rocket injector of the RE suite."""
    face = 0.692 + a * (0.477 - 0.167 * a - 0.0129 * h - 0.0634 * o - 0.0521 * t)
    face += h * (-0.687 + 0.0796 * h - 0.0257 * o + 0.00156 * t)
    face += o * (-0.08 + 0.0877 * o + 0.00198 * t) + t * (-0.065 + 0.0184 * t)
    length = 0.153 + a * (-0.322 + 0.175 * a + 0.0185 * h - 0.251 * o + 0.0134 * t)
    length += h * (0.396 - 0.0701 * h + 0.179 * o + 0.0296 * t)
    length += o * (0.424 + 0.015 * o + 0.0752 * t) + t * (0.0226 + 0.0192 * t)
    tip = 0.37 + a * (-0.205 - 0.135 * a + 0.0141 * h + 0.208 * o + 0.353 * t)
    tip += h * (0.0307 + 0.0998 * h - 0.0301 * o) + o * (0.108 - 0.226 * o - 0.0497 * t)
    tip += t * (1.019 - 0.423 * t - 0.184 * t * a) + a**2 * (0.202 * h - 0.281 * o)
    tip += -(h**2) * (0.342 * a + 0.245 * o) + 0.281 * h * o * (o - a)
    return {"face": face, "length": length, "tip": tip}


def branin_currin(x=UNIT, y=UNIT):
    a, b = 15 * x - 5, 15 * y
    branin = (b - 5.1 * (a / np.pi) ** 2 / 4 + 5 * a / np.pi - 6) ** 2 + 9.602 * np.cos(a) + 10
    ratio = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return {"f0": branin, "f1": -np.expm1(-0.5 / np.maximum(y, 1e-9)) * ratio}


def ripples(x=UNIT, y=UNIT, z=UNIT, w=UNIT):
    """Two bowls under waves that make many local fronts."""
    waves = np.sin(11 * y + 3 * x) * np.cos(9 * z) + 0.5 * np.sin(13 * w)
    rest = (y - 0.4) ** 2 + (z - 0.65) ** 2 + (w - 0.3) ** 2 + 0.1 * waves
    return {"f0": (x - 0.1) ** 2 + rest, "f1": (x - 0.9) ** 2 + rest + 0.2 * y}


def zdt3(a=UNIT, b=UNIT, c=UNIT, d=UNIT, e=UNIT):
    return _from_pymoo("zdt3", a, b, c, d, e, n_var=5)


def dtlz2(a=UNIT, b=UNIT, c=UNIT, d=UNIT, e=UNIT):
    return _from_pymoo("dtlz2", a, b, c, d, e, n_var=5, n_obj=3)


def tnk(x=(0, np.pi), y=(1e-9, np.pi)):
    return _from_pymoo("tnk", x, y)


def dtlz2_any(*x):
    return _from_pymoo("dtlz2", *x, n_var=len(x), n_obj=3)


def dtlz2_off_centre(*x):
    """DTLZ2 has its front through the middle of the space, where a study makes its first run."""
    return dtlz2_any(
        *(each**power for each, power in zip(x, (1, 1, 0.55, 2, 0.7, 1.5), strict=True))
    )


def osy(a=(0, 10), b=(0, 10), c=(1, 5), d=(0, 6), e=(1, 5), f=(0, 10)):
    return _from_pymoo("osy", a, b, c, d, e, f)


def graded_duct(*x):
    """Air through ten finned sections in a row, each with its own gap and length."""
    gap, length = np.array(x[:10]) / 1000, np.array(x[10:]) / 1000
    u = 3 * (gap + 3e-4) / gap
    Re = u * 2 * gap / 1.6e-5
    h = (7.5**3 + 1.85**3 * Re * 0.7 * 2 * gap / length) ** (1 / 3) * 0.026 / (2 * gap)
    area, T = 0.02 * length / (gap + 3e-4), 20.0
    for wall, NTU in zip(np.linspace(50, 90, 10), h * area / 35, strict=True):
        T = wall + (T - wall) * np.exp(-NTU)
    dP = ((96 / Re * length / (2 * gap) + 0.4) * 0.58 * u**2).sum(axis=0)
    return {"Q": 35 * (T - 20), "dP": dP, "mass": 0.4 * area.sum(axis=0) + 2 * length.sum(axis=0)}


def valley(*x):
    """One variable trades the objectives off. Each of the others has its best value inside."""
    x = np.array(x)
    best = 0.5 + 0.3 * np.sin(2.4 * np.arange(1, len(x)))[:, None]
    g = 1 + 6 * ((x[1:] - best) ** 2).mean(axis=0)
    return {"f0": x[0] + 0.3 * (g - 1), "f1": g - np.sqrt(x[0] * g), "load": x[:6].mean(axis=0)}


def turned_bowls(*x):
    """Two bowls whose axes follow no variable, and a ball that cuts off one end of the front."""
    x, rng = np.array(x), np.random.default_rng(1)
    axes = np.linalg.qr(rng.standard_normal((len(x), len(x))))[0] * np.linspace(0.6, 1.6, len(x))
    a, b = rng.uniform(0.1, 0.9, (2, len(x), 1))
    f0, f1 = (np.sqrt(0.3 + ((axes.T @ (x - each)) ** 2).sum(axis=0)) for each in (a, b))
    return {"f0": f0, "f1": f1, "reach": ((x - 0.7 * a - 0.15) ** 2).sum(axis=0)}


TWO = ("f0", "f1")
DEVELOPMENT = {
    "oil-cooler": Problem(
        oil_cooler, ("mass", "pumping"), at_most={"pumping": 800}, at_least={"Q": 25}
    ),
    "oil-cooler-duty": Problem(oil_cooler, ("mass",), ("Q",), at_most={"pumping": 200}),
    "pin-fins": Problem(pin_fins, ("dP", "mass"), ("Q",), at_most={"dP": 150}, at_least={"Q": 30}),
    "noisy-pin-fins": Problem(
        pin_fins, ("dP",), ("Q",), at_most={"mass": 0.08, "dP": 150}, noise=0.03
    ),
    "welded-beam": Problem(
        welded_beam,
        ("cost", "sag"),
        at_most={"shear": 13_600, "stress": 30_000, "overhang": 0},
        at_least={"buckling": 6000},
    ),
    "pressure-vessel": Problem(
        pressure_vessel, ("cost",), ("volume",), at_most={"wall_load": 1, "head_load": 1}
    ),
    "injector": Problem(injector, ("face", "length", "tip")),
    "branin-currin": Problem(branin_currin, TWO),
    "ripples": Problem(ripples, TWO),
    "zdt3": Problem(zdt3, TWO),
    "dtlz2": Problem(dtlz2, (*TWO, "f2")),
    "tnk": Problem(tnk, TWO, at_most={"g0": 0, "g1": 0}),
}
DEVELOPMENT |= {
    "dtlz2-6": Problem(dtlz2_any, (*TWO, "f2"), variables=(UNIT,) * 6, budget=60),
    "dtlz2-shift": Problem(dtlz2_off_centre, (*TWO, "f2"), variables=(UNIT,) * 6, budget=60),
    "osy": Problem(osy, TWO, at_most={f"g{i}": 0 for i in range(6)}, budget=60),
    # Many variables, of which few matter
    "pin-fins-16": replace(DEVELOPMENT["noisy-pin-fins"], noise=0).among(16),
    "pressure-vessel-30": replace(DEVELOPMENT["pressure-vessel"], budget=60).among(30),
    # and of which all do
    "turned-bowls-12": Problem(turned_bowls, TWO, at_most={"reach": 1}, variables=(UNIT,) * 12),
    "graded-duct-20": Problem(
        graded_duct,
        ("dP",),
        ("Q",),
        at_most={"mass": 1.2, "dP": 120},
        variables=((1, 6),) * 10 + ((5, 50),) * 10,
        budget=60,
    ),
    "valley-20": Problem(valley, TWO, at_most={"load": 0.5}, variables=(UNIT,) * 20, budget=60),
}
