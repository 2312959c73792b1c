"""How closely exported surfaces and the report's "What if" follow result.predict.

    python benchmarks/portable.py [case, example or study folder ...]

The differences are at 2,000 designs that played no part in the fit or in what the files state.
Each is the one that 99 % of the designs stay within, over the surface's held-out RMSE: the target
is 0.2. The cases are built-in models that stand in for a solver; only the forest played
a part in developing the form.
"""

import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestRegressor

import hxopt
from studies.examples import example_files
from studies.portable.form import Form
from studies.report.sliders import _EFFORT

# The example whose model and space are used, the number of runs, and the surrogate.
CASES = {
    "tape, 25 runs": ("twisted-tape", 25, hxopt.Kriging()),
    "recuperator, 60 runs": ("recuperator", 60, hxopt.GeneticAggregation()),
    "finned tube, 60 runs": ("finned-tube", 60, hxopt.GeneticAggregation()),
    "condenser, 100 runs": ("condenser-duty", 100, hxopt.Kriging()),
    "tape, forest": ("twisted-tape", 60, RandomForestRegressor(50, random_state=0)),
}


def example(name):
    return runpy.run_path(str(example_files()[name]))["study"]


def result_of(name, folder):
    if Path(name).is_dir():
        return hxopt.load(name)
    if name not in CASES:
        return example(name).run(folder, progress=False)
    source, budget, surrogate = CASES[name]
    study = example(source)
    kept = {key: getattr(study, key) for key in ("model", "maximize", "minimize", "derived")}
    settings = {"budget": budget, "surrogate": surrogate, "refine": False}
    return hxopt.Study(source, study.space, **kept, **settings).run(folder, progress=False)


def measure(name, folder):
    result = result_of(name, folder)
    designs = result.space.random(2000, np.random.default_rng(99))
    wanted, start = result.predict(designs), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        file = result.export_surfaces("python", folder / "surfaces.py")
    seconds, start = time.process_time() - start, time.process_time()
    page = Form(result._findings, _EFFORT).predict(designs)
    print(
        f"{name}: {len(result.space)} variables; {file.stat().st_size / 1e3:.0f} kB in "
        f"{seconds:.1f} CPU s; the page in {time.process_time() - start:.1f}"
    )
    exported = runpy.run_path(str(file))["predict"](**designs)
    for output, values in wanted.drop(columns=result._findings.exact_outputs).items():
        rmse = result.quality["rmse"].get(output, np.nan)
        file, shown = ((each[output] - values).abs() for each in (exported, page))
        print(
            f"  {output}: file {file.quantile(0.99) / rmse:.2g}, "
            f"page {shown.quantile(0.99) / rmse:.2g}; "
            f"the page's largest is {shown.max() / (values.max() - values.min()):.2%} of the range",
            flush=True,
        )


if __name__ == "__main__":
    for each in sys.argv[1:] or ["condenser-cfd", "condenser-sensitivity", *CASES]:
        with tempfile.TemporaryDirectory() as scratch:
            measure(each, Path(scratch))
