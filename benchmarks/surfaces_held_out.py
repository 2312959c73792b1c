"""Functions that play no part in developing the surfaces: the headline figures come from them.

Do not tune on them. If one has to be looked into, move it to `surfaces_problems.py` and write
another. They are textbook formulas with made-up ranges, and serve only as responses to be fitted.
"""

# A function's bounds stay on one line.
# ruff: noqa: E501

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt, tanh


def packed_bed(velocity, diameter, voids, length, viscosity):
    solid = (1 - voids) / voids**3
    viscous = 150 * viscosity * (1 - voids) * velocity / diameter**2
    return length * solid * (viscous + 1.75 * 1.2 * velocity**2 / diameter)


def insulated_pipe(radius, thickness, k, h, emissivity, excess):
    outer = radius + thickness
    surface = h + 4 * 5.67e-8 * emissivity * (293 + excess / 8) ** 3
    return 2 * pi * excess / (log(outer / radius) / k + 1 / (surface * outer))


def chiller_outlet(area, U, flow, inlet, evaporating):
    return evaporating + (inlet - evaporating) * exp(-U * area / (3600 * flow))


def heat_sink(gap, height, thickness, length, excess):
    elenbaas = 9e7 * excess * gap**4 / length
    h = 0.027 / gap / sqrt(576 / elenbaas**2 + 2.873 / sqrt(elenbaas))
    m = height * sqrt(2 * h / (200 * thickness))
    return 0.2 / (gap + thickness) * h * length * excess * (2 * height * tanh(m) / m + gap)


def gas_turbine(ratio, firing, compressor, turbine):
    rise = ratio**0.286
    work_in = 290 * (rise - 1) / compressor
    return (turbine * firing * (1 - 1 / rise) - work_in) / (firing - 290 - work_in)


def isolator(mass, stiffness, damping, frequency):
    r = 2 * pi * frequency * sqrt(mass / stiffness)
    return sqrt((1 + (2 * damping * r) ** 2) / ((1 - r**2) ** 2 + (2 * damping * r) ** 2))


def coil_spring(force, wire, coil):
    index = coil / wire
    return 8 * force * coil / (pi * wire**3) * ((4 * index - 1) / (4 * index - 4) + 0.615 / index)


def reactor_yield(temperature, time, first, second):
    k1 = first * exp(-5000 * (1 / temperature - 1 / 350))
    k2 = second * exp(-8000 * (1 / temperature - 1 / 350))
    return k1 / (k2 - k1) * (exp(-k1 * time) - exp(-k2 * time))


def solar_gain(tilt, azimuth, hour, irradiance, loss, excess, absorbed):
    sun = 0.6 * cos(tilt) * cos(hour) + 0.8 * sin(tilt) * cos(hour - azimuth)
    return absorbed * irradiance * (0.2 + 0.8 * sun) - loss * excess - 0.015 * excess**2


def styblinski_tang(*x):
    x = np.array(x)
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=0) / 2


def plate_transition(velocity, length, excess, width):
    Re = velocity * length / 1.6e-5
    Nu = np.where(Re < 3e5, 0.664 * sqrt(Re), 0.037 * Re**0.8) * 0.89
    return 0.026 * Nu * width * excess


def staged_pumps(flow, head, efficiency):
    pumps = np.where(flow * sqrt(head) > 90, 2, 1)
    return 900 * pumps + 14 * (flow * head / efficiency) ** 0.7


def baffled_gain(spacing, cut):
    return 120 * spacing**-0.3 * (1 + 0.2 * sin(2.5 * spacing) * cos(11 * cut))


def standing_wave(length, frequency):
    return 1.5 + cos(length * frequency) + 0.3 * length


def egg_crate(a, b):
    return a**2 + b**2 + 6 * (sin(a) ** 2 + sin(b) ** 2)


def drifting_wave(a, b):
    return exp(0.5 * a) * sin(4 * a + b) - cos(3 * b)


def pipe_network(*x):
    """The pressure drop of pipes in series, from each one's diameter and flow."""
    diameter, flow = np.array(x[::2]), np.array(x[1::2])
    return (np.arange(1, len(flow) + 1)[:, None] * flow**1.75 / diameter**4.75).sum(axis=0)


def staged_cooler(*x):
    """The outlet temperature after stages of these sizes, with ever colder coolant."""
    T = 90.0
    for stage, size in enumerate(x):
        coolant = 40 - 30 * stage / len(x)
        T = coolant + (T - coolant) * exp(-0.12 * size**0.8)
    return T


def tapered_fin(*x):
    """The heat flow of a fin whose sections have these thicknesses."""
    conductance = 0.0
    for thickness in x:
        conductance = 1 / (1 / (conductance + 0.05) + 0.3 / thickness)
    return conductance


def maldistribution(*x):
    """The spread of the flows through parallel channels with these orifices."""
    flows = np.array(x) ** 2 * np.linspace(1, 0.7, len(x))[:, None]
    return flows.std(axis=0) / flows.mean(axis=0)


def dixon_price(*x):
    x = np.array(x)
    terms = np.arange(2, len(x) + 1)[:, None] * (2 * x[1:] ** 2 - x[:-1]) ** 2
    return (x[0] - 1) ** 2 + terms.sum(axis=0)


def heat_sink_of_many(*x):
    return heat_sink(*x[:5]) * (1 + 0.01 * sin(np.sum(x[5:], axis=0)))


# Each case: the function, its bounds, and the noise's standard deviation as a share of the value
# and as a share of the function's own standard deviation.
_BED = [(0.2, 3), (0.002, 0.02), (0.35, 0.55), (0.2, 2), (1.5e-5, 3e-5)]
_SINK = [(0.003, 0.014), (0.015, 0.06), (0.0006, 0.003), (0.06, 0.3), (20, 70)]
_TURBINE = [(5, 25), (1200, 1700), (0.78, 0.9), (0.82, 0.93)]
HELD_OUT = {
    "smooth": {
        "packed bed": (packed_bed, _BED, 0, 0),
        "insulated pipe": (insulated_pipe, [(0.01, 0.1), (0.005, 0.08), (0.03, 0.2), (3, 30), (0.1, 0.95), (30, 250)], 0, 0),
        "chiller outlet": (chiller_outlet, [(0.5, 4), (400, 1500), (0.2, 1.2), (8, 20), (-12, 2)], 0, 0),
        "heat sink": (heat_sink, _SINK, 0, 0),
        "gas turbine": (gas_turbine, _TURBINE, 0, 0),
        "isolator": (isolator, [(20, 60), (2e4, 9e4), (0.15, 0.5), (3, 15)], 0, 0),
        "coil spring": (coil_spring, [(100, 900), (2, 6), (20, 60)], 0, 0),
        "reactor yield": (reactor_yield, [(320, 380), (1, 12), (0.2, 0.6), (0.03, 0.12)], 0, 0),
        "solar gain": (solar_gain, [(0, 1.2), (-0.7, 0.7), (-0.8, 0.8), (400, 1000), (2, 6), (10, 70), (0.7, 0.9)], 0, 0),
        "styblinski tang": (styblinski_tang, [(-4, 4)] * 3, 0, 0),
    },
    "noisy": {
        "packed bed, 4 % noise": (packed_bed, _BED, 0.04, 0),
        "heat sink, 2 % noise": (heat_sink, _SINK, 0.02, 0),
        "gas turbine, absolute noise": (gas_turbine, _TURBINE, 0, 0.1),
    },
    "with a step": {
        "plate transition": (plate_transition, [(2, 20), (0.1, 1), (10, 60), (0.2, 0.6)], 0, 0),
        "staged pumps": (staged_pumps, [(5, 40), (8, 50), (0.55, 0.85)], 0, 0),
    },
}  # fmt: skip

WAVY = {
    "baffled gain": (baffled_gain, [(1, 4), (0.15, 0.6)], 0, 0),
    "standing wave": (standing_wave, [(0.5, 2), (2, 5)], 0, 0),
    "egg crate": (egg_crate, [(-2, 2)] * 2, 0, 0),
    "drifting wave": (drifting_wave, [(0, 2)] * 2, 0, 0),
}

MANY_INPUTS = {
    "pipe network": (pipe_network, [(1, 1.6), (1, 3)] * 10, 0, 0),
    "staged cooler": (staged_cooler, [(0.2, 2)] * 30, 0, 0),
    "tapered fin": (tapered_fin, [(0.3, 3)] * 16, 0, 0),
    "maldistribution": (maldistribution, [(0.7, 1.3)] * 12, 0, 0),
    "dixon price": (dixon_price, [(-1, 1)] * 10, 0, 0),
    "heat sink of many": (heat_sink_of_many, _SINK + [(0, 1)] * 15, 0, 0),
}
