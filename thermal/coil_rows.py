"""The air side of a wire-on-tube coil, row by row: its coefficients and its duty."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thermal.checks import Checks
from thermal.coil import Coil
from thermal.correlations import Values
from thermal.correlations import wire_on_tube as published
from thermal.correlations.fins import straight_fin_efficiency
from thermal.correlations.wake import QUANTITIES, wake_rows
from thermal.march import AirSide
from thermal.model import Designs
from thermal.properties import GRAVITY, KELVIN, MM, Fluid

_ROOM = 1e9  # kg/s; the flow of still air, which a coil does not warm


class Row(NamedTuple):
    """Coefficients of one row, in W/(m²·K), and its friction factor."""

    h_eq: Values
    h_t: Values
    h_w: Values
    f: Values

    def times(self, h_factor: Values, dP_factor: Values) -> "Row":
        h_eq, h_t, h_w = (h_factor * h for h in self[:3])
        return Row(h_eq, h_t, h_w, dP_factor * self.f)


def mean_row(first: Row, later: Row, rows: Values) -> Row:
    """Average the coefficients over the rows."""
    return Row(*(b + (a - b) / rows for a, b in zip(first, later, strict=True)))


def each_row(coil: Coil, film: Fluid, first: Row, later: Row) -> Iterator[tuple[Values, ...]]:
    """Yield each row's convection, radiation, UA and wire efficiency; zero past a design's end."""
    x = coil.x
    capacity = coil.air_flow() * film.c_p
    T_air = x.T_in
    for row in range(int(np.max(x.rows))):
        if row < 2:
            side = outside(coil, film, later if row else first)
            UA, eta_w = side.conductance(), straight_fin_efficiency(side.mL)
            effectiveness = -np.expm1(-UA / capacity)
        present = row < x.rows
        radiated = present * coil.radiation(row, eta_w, T_air) if np.any(x.radiation) else 0.0
        if x.correlation == "still-air":
            convected = present * UA * (x.T_t - x.T_in)
        else:
            convected = present * effectiveness * capacity * (x.T_t - T_air)
            T_air = T_air + convected / capacity
        yield convected, radiated, present * UA, present * eta_w


def outside(coil: Coil, film: Fluid, row: Row) -> AirSide:
    """Describe one row, as yet without its radiation."""
    x = coil.x
    # The earlier correlations have no h_eq of their own, so they always go by separate h.
    is_one = x.duty_method == "equivalent" and x.correlation in ("hxopt", "published")
    films = (row.h_eq, row.h_eq) if is_one else (row.h_t, row.h_w)
    h_t, h_w = (h / (1 + h * x.fouling_air) for h in films)
    mL = coil.mL(h_w) * (coil.phi(film) if is_one else 1.0)
    m_air = _ROOM if x.correlation == "still-air" else coil.air_flow()
    surfaces = h_t * coil.A_t, x.eta_c * h_w * coil.A_w
    return AirSide(*surfaces, mL, h_w * x.fouling_air, 0.0, m_air * film.c_p, m_air)


def coefficients(coil: Coil, film: Fluid, checks: Checks) -> tuple[Row, Row]:
    """Give the coefficients of the first row and of each row behind it."""
    x = coil.x
    if x.correlation == "still-air":
        checks._within(published.tanda_tagliafico_Nu_H, coil.ratios(film))
        h = _still_air_h(x, film)
        first = later = Row(h, h, h, 0.0)
    elif x.correlation == "hxopt":
        first, later = _wake_coefficients(coil, film, checks)
    else:
        first = later = _published_coefficients(coil, film, checks)
    return first.times(x.h_factor, x.dP_factor), later.times(x.h_factor, x.dP_factor)


def _wake_coefficients(coil: Coil, film: Fluid, checks: Checks) -> tuple[Row, Row]:
    x, q = coil.x, coil.ratios(film)
    checks._within(wake_rows, q)
    ratios = q["Re_eq"], q["S_w/D_w"], q["S_t/D_t"], q["S_L/D_t"], q["D_t/D_w"], x.S_s
    found = wake_rows(*ratios, x.layout == "staggered")
    k_over = film.k / MM
    first, later = (
        Row(Nu_eq * k_over / coil.D_eq, Nu_t * k_over / x.D_t, Nu_w * k_over / x.D_w, f)
        for Nu_eq, Nu_t, Nu_w, f in zip(*(found[name] for name in QUANTITIES), strict=True)
    )
    return first, later


def _published_coefficients(coil: Coil, film: Fluid, checks: Checks) -> Row:
    x, q = coil.x, coil.ratios(film)
    k_over = film.k / MM
    checks._within(published.gonul_f, q)
    for name, (low, high) in published.GONUL_SEVERAL_ROWS.items():
        value = np.where(x.rows > 1, q[name], low)
        checks.between(name, value, low, high, published.gonul_f.source)
    f = published.gonul_f(q["Re_eq"], x.S_w / coil.D_eq, x.S_t / coil.D_eq, x.S_s)
    if x.correlation == "published":
        checks._within(published.gonul_Nu_t, q)
        checks._within(published.gonul_Nu_w, q)
        h_eq = published.gonul_Nu_eq(q["Re_eq"], x.S_w / coil.D_eq, x.S_s) * k_over / coil.D_eq
        h_t = published.gonul_Nu_t(q["Re_t"], x.S_w / x.D_t, x.D_w / x.D_t) * k_over / x.D_t
        h_w = published.gonul_Nu_w(q["Re_w"], q["S_w/D_w"], x.S_s) * k_over / x.D_w
        return Row(h_eq, h_t, h_w, f)
    if x.correlation == "lee":
        checks._within(published.lee_Nu, q)
        h_t = published.lee_Nu(q["Re_t"], film.Pr) * k_over / x.D_t
        h_w = published.lee_Nu(q["Re_w"], film.Pr) * k_over / x.D_w
    else:
        if x.correlation == "hoke":
            h_w = published.hoke_Nu_w(q["Re_w"]) * k_over / x.D_w
        else:
            h_w = published.lum_clausing_Nu_w(q["Re_w"] / coil.open_share) * k_over / x.D_w
        h_t = h_w * np.sqrt(x.D_w / x.D_t)
    effective = coil.effective_area(coil.wire_efficiency(h_w))
    h_eq = h_w + (h_t - h_w) * coil.A_t / effective
    return Row(h_eq, h_t, h_w, f)


def _still_air_h(x: Designs, film: Fluid) -> Values:
    H, dT = x.height * MM, x.T_t - x.T_in
    expansion = 1 / ((x.T_t + x.T_in) / 2 + KELVIN)
    Ra_H = GRAVITY * expansion * dT * H**3 * (film.rho / film.mu) ** 2 * film.Pr
    gaps = x.S_w / x.D_w - 1, x.S_t / x.D_t - 1
    Nu_H = published.tanda_tagliafico_Nu_H(Ra_H, x.height / x.D_t, *gaps, 28.2 / H, 264 / dT)
    return Nu_H * film.k / H
