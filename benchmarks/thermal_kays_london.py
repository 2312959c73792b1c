"""Compare circular fins, triangular ducts and strip fins with Kays and London's measurements.

    python benchmarks/thermal_kays_london.py FOLDER

FOLDER holds kays_london_points.csv and kays_london_geometry.csv, tidied from
Petter Milten's transcription of W. M. Kays and A. L. London, Compact Heat Exchangers
(github.com/PMilten/genHEX). It has no licence, so the files are not part of hxopt. Re is on the
hydraulic diameter, and lengths are in inches. No constant in hxopt was fitted to these points.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from thermal_validation import error, log_axes, save, show

from studies.examples.plate_fin import PlateFin
from thermal import CrossFlowPlate, FinnedTube
from thermal.bank import FRICTION, HEAT
from thermal.correlations.plate import triangle_fRe, triangle_Nu
from thermal.properties import air

INCH = 25.4
SLIPS = {"O.D18": "0.018", '8."7': "8.7"}  # of the transcription
# Points of j that lie off their curves in the transcription.
DOUBTFUL_J = [("CF-7.34", 8000), ("CF-7.34", 600), ("CF-8.72(c)", 800)]
TWO_LAYERS = ["30.33T"]  # a splitter halves the plate spacing, as its hydraulic diameter shows
T = 20.0  # both streams, so that properties are known beforehand


def read(folder):
    points = pd.read_csv(folder / "kays_london_points.csv")
    for surface, Re in DOUBTFUL_J:
        points.loc[(points.surface == surface) & (points.Re == Re), "j"] = np.nan
    shapes = pd.read_csv(folder / "kays_london_geometry.csv", dtype=str).replace(SLIPS)
    shapes = shapes.set_index("Surface designation").apply(pd.to_numeric, errors="coerce")
    return points, shapes


def rate_bank(shape, Re_Dh, **choice):
    D, t = INCH * shape["Tube diameter [in]"], INCH * shape["Fin thickness (delta) [in]"]
    bank = FinnedTube(
        D=D,
        fin_height=(INCH * shape["Fin outside diameter [in]"] - D) / 2,
        fin_thickness=t,
        fin_spacing=INCH / shape["Fins/in"] - t,
        S_T=INCH * shape["Transverse tube spacing [in]"],
        S_L=INCH * shape["Longitudinal tube spacing [in]"],
        rows=6,
        T_in=T,
        T_water=T,
        **choice,
    )
    unit_speed = bank.evaluate(V=1).outputs
    Re = Re_Dh * D / (INCH * shape["Hydraulic diameter (4rh) [in]"])
    return bank.evaluate(V=Re / unit_speed["Re"])


def rate_duct(name, shape, Re):
    t = INCH * shape["Fin thickness (delta) [in]"]
    core = CrossFlowPlate(
        duct_base=2 * (INCH / shape["Fins/in."] - t),
        duct_height=INCH * shape["Plate spacing (b) [in]"] / (2 if name in TWO_LAYERS else 1),
        t_plate=t,
        L_hot=INCH * shape["Flow length of uninterrupted fin [in]"],
        T_hot=T,
        T_cold=T,
        P_hot=2e6,  # so that the highest flows pass; Re, j and f do not depend on it
        m_cold=1e-3,
    )
    batch = core.evaluate(m_hot=1e-3 * Re / core.evaluate(m_hot=1e-3).outputs["Re_hot"])
    apex = core.dimensions()["apex_angle"]
    developed = {"j": triangle_Nu(apex) / np.cbrt(air(T).Pr), "f": triangle_fRe(apex)}
    return {q: batch.outputs[q] for q in "jf"} | {f"{q}_0": developed[q] / Re for q in "jf"}


def errors(table, quantity, column=None):
    table = table.dropna(subset=quantity)
    return [str(len(table)), error(table[column or f"{quantity}_model"], table[quantity])]


def circular_fins(points, shapes):
    points = points[points.surface.str.startswith("CF-")]

    def rated(**choice):
        parts = []
        for name, part in points.groupby("surface"):
            batch = rate_bank(shapes.loc[name], part.Re.to_numpy(), **choice)
            parts.append(part.assign(**{f"{q}_model": batch.outputs[q] for q in "jf"}))
        return pd.concat(parts)

    rows = []
    for q, keyword, suited in (("j", "correlation", HEAT), ("f", "friction_correlation", FRICTION)):
        for name in suited["circular", "staggered"]:
            rows.append([q, name, *errors(rated(**{keyword: name}), q)])
    show("Circular fins, error in % (bias)", ["", "correlation", "points", "error"], rows)
    return rated()


def triangular_ducts(points, shapes):
    parts = []
    for name, part in points[points.surface.str.fullmatch(r"[\d.]+T")].groupby("surface"):
        found = rate_duct(name, shapes.loc[name], part.Re.to_numpy())
        parts.append(part.assign(j_model=found.pop("j"), f_model=found.pop("f"), **found))
    table = pd.concat(parts)
    groups = {"all": table, "Re to 2300": table[table.Re <= 2300]}
    groups |= {"Re above 2300": table[table.Re > 2300]} | dict(list(table.groupby("surface")))
    rows = [[name, *errors(part, "j"), *errors(part, "f")] for name, part in groups.items()]
    laminar = groups["Re to 2300"]
    cells = [*errors(laminar, "j", "j_0"), *errors(laminar, "f", "f_0")]
    rows.append(["Re to 2300, as if fully developed", *cells])
    show("Triangular ducts, error in % (bias)", ["", "points", "j", "points", "f"], rows)
    return table


def strip_fins(points, shapes):
    parts = []
    for name, part in points[points.family == "Strip fins"].groupby("surface"):
        shape = INCH * shapes.loc[name]
        layers = 2 if name.endswith("(D)") else 3 if name.endswith("(T)") else 1
        t = shape["Fin thickness (delta) [in]"]  # taken for the splitters between layers too
        core = PlateFin(
            fin_pitch=INCH**2 / shape["Fins/in."],
            plate_spacing=(shape["Plate spacing (b) [in]"] - (layers - 1) * t) / layers,
            t_fin=t,
            strip_length=shape["Flow length of uninterrupted fin [in]"],
        )
        found = core.evaluate(V=part.Re / core.evaluate(V=1).outputs["Re"][0]).outputs
        parts.append(part.assign(j_model=found["j"], f_model=found["f"]))
    table = pd.concat(parts)
    row = [str(len(parts)), *errors(table, "j"), *errors(table, "f")]
    show("Strip fins, error in % (bias)", ["surfaces", "points", "j", "points", "f"], [row])


def plot(tables):
    """Draw the errors, which shows the fit without reproducing the measurements."""
    figure, grid = plt.subplots(1, 4, figsize=(12, 3.8), dpi=85, layout="constrained", sharey=True)
    panels = [(title, table, q) for title, table in tables.items() for q in "jf"]
    for axes, (title, table, q) in zip(grid, panels, strict=True):
        axes.axhspan(-10, 10, color="0.9", linewidth=0)
        for name, part in table.groupby("surface"):
            part = part.dropna(subset=q)
            axes.plot(part.Re, 100 * (part[f"{q}_model"] / part[q] - 1), ".-", label=name)
        log_axes(axes, "x")
        axes.set(title=f"{q}: {title}", xlabel="Re on the hydraulic diameter", ylim=(-60, 50))
        axes.tick_params(axis="x", labelsize=8)
    grid[0].set_ylabel("model against measured, %")
    for axes in grid[[1, 3]]:
        axes.legend(fontsize=8, ncols=2, loc="lower center")
    save(figure, "kays-london")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    measured = read(parser.parse_args().folder)
    strip_fins(*measured)
    plt.switch_backend("agg")
    plot(
        {"circular fins": circular_fins(*measured), "triangular ducts": triangular_ducts(*measured)}
    )
