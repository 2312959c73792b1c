"""The pictures of docs/methods.md and docs/surfaces.md: python benchmarks/method_pictures.py"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hxopt
from hxopt import Real, Space, Study

FOLDER = Path(__file__).parents[1] / "docs" / "images" / "methods"
BLUE, ORANGE, GREY = "#1f66b0", "#e08a1e", "#aab3be"
SPACE = Space({"pitch": Real(4, 10), "V": Real(1, 4)})


def coil(pitch, V):
    return {"Q": 900 * V**0.6 / pitch**0.7, "dP": 9 * V**1.8 / pitch + 0.4 * (pitch - 6.5) ** 2}


def panels(*labels):
    _, axes = plt.subplots(1, len(labels), figsize=(3.6 * len(labels), 2.7), squeeze=False)
    for each, (x, y) in zip(axes[0], labels, strict=True):
        each.set(xlabel=x, ylabel=y)
        each.spines[["top", "right"]].set_visible(False)
    return axes[0]


def save(name):
    plt.tight_layout()
    plt.savefig(FOLDER / f"{name}.png", dpi=100)
    plt.close()


def searches():
    for name, settings in (("refinement", {"budget": 22}), ("direct", {"surrogate": None})):
        goals = {"maximize": "Q", "minimize": "dP", "budget": 300} | settings
        with tempfile.TemporaryDirectory() as folder:
            study = Study(name, SPACE, model=coil, vectorized=True, **goals)
            result = study.run(folder, progress=False)
        runs, axes = result.runs, panels(("pitch", "V"), ("dP", "Q"))
        is_first, size = runs["stage"] == "design", 25 if name == "refinement" else 8
        for each, (x, y) in zip(axes, (("pitch", "V"), ("dP", "Q")), strict=True):
            each.scatter(x, y, size, BLUE, data=runs[~is_first], label="later runs")
            each.scatter(x, y, size, GREY, data=runs[is_first], label="first sample")
        axes[1].legend(frameon=False)
        save(name)
    indices = hxopt.sobol_indices(coil, SPACE).query("output == 'dP'")
    sweep, bars = panels(("V, with pitch = 7", "dP"), ("share of the variance of dP", ""))
    sweep.plot(V := np.linspace(1, 4), coil(7, V)["dP"], color=BLUE)
    bars.barh(indices["variable"], indices["total"], color=BLUE, label="total")
    bars.barh("variable", "first_order", 0.4, data=indices, color=GREY, label="first order")
    bars.legend(frameon=False)
    save("sensitivity")


def fit(axes, surface, truth, x, title):
    fine = np.linspace(1, 10, 200)
    mean, std = surface.fit(x[:, None], truth(x)).predict(fine[:, None], return_std=True)
    axes.fill_between(fine, mean - 1.96 * std, mean + 1.96 * std, color=ORANGE, alpha=0.2, lw=0)
    axes.plot(fine, truth(fine), ":", color="black", label="truth")
    axes.plot(fine, mean, color=ORANGE, label="prediction, 95 % band")
    axes.plot(x, truth(x), "o", color=BLUE, label="runs")
    axes.set_title(title, fontsize=10)


def surfaces():
    def wave(x):
        return 5 + x**0.7 + np.sin(x)

    def rise(x):
        return 4 * x**1.6 + 3 * x

    few, more = np.array([1.2, 2.4, 3.5, 4.4, 5.3, 8.3, 9.6]), np.linspace(1.3, 9.7, 9)
    for name, cases in {
        "kriging": [(hxopt.Kriging(), wave, few), (hxopt.Kriging(), wave, more)],
        "aggregation": [(hxopt.GeneticAggregation(), wave, x) for x in (few, more)],
        "regression": [(hxopt.Polynomial(), rise, few), (hxopt.PowerLaw(), rise, few)],
    }.items():
        axes = panels(("x", "y"), ("x", "y"))
        for each, (surface, truth, x) in zip(axes, cases, strict=True):
            fit(each, surface, truth, x, f"{type(surface).__name__}, {len(x)} runs")
        axes[1].legend(frameon=False, fontsize=8)
        save(name)
    runs = hxopt.published_table("wot_cfd_single_bbd54")
    X, y = runs[["D_t", "D_w", "S_t", "S_w", "S_s", "V"]], runs["Nu_eq"]
    check = hxopt.cross_validate(hxopt.Kriging(), X, y)
    (axes,) = panels(("Nu_eq of the run", "predicted without the run"))
    axes.axline((y.min(), y.min()), slope=1, color=GREY)
    axes.errorbar(y, check.predicted, 1.96 * check.std, fmt="o", ms=3, color=BLUE, lw=0.8)
    save("validation")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    searches()
    surfaces()
