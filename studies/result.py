"""The outcome of a study, as users look at it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from doe import Space
from optim import Goals, topsis
from studies.analysis.findings import Findings, public_runs
from studies.analysis.reasoning import analyse, versions
from studies.analysis.stored import METHOD, StoredAnalysis
from studies.engine import Engine, record
from studies.modelling.fast_model import FastModel
from studies.modelling.screened_runs import screen_runs
from studies.modelling.surfaces import estimators_by_output
from studies.problem.problem import to_json
from studies.problem.runs import Snapshot
from studies.storage.store import Store
from surrogates.state import settings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from studies.portable.form import Form


def load(folder: str | Path) -> "Result":
    """Open a study's folder without its model, also while the study runs.

    Parameters
    ----------
    folder : path
        The folder that was given to `Study.run`, or to ``--out``.

    Returns
    -------
    Result
        Of the runs that the folder holds now.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from hxopt import Real, Space, Study
    >>> runs = pd.DataFrame({"d": [1, 2], "Q": [3, 5]})
    >>> study = Study("two", Space({"d": Real(1, 2)}), data=runs, maximize=["Q"], surrogate=None)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = study.run(folder)
    ...     load(folder)
    <Result 'two': 2 runs, 1 on the front>
    """
    with Store(folder) as store:
        return Result(store.snapshot(), store.folder)


def result_of(
    engine: Engine, surrogate: Any = None, analyse: bool = False, function: FastModel | None = None
) -> "Result":
    """Return the engine's present result. `surrogate` is used if it is the stored study's own."""
    snapshot, estimators = engine.store.snapshot(), engine.sources.estimators
    given = estimators_by_output(surrogate)
    if given and to_json({k: settings(v) for k, v in given.items()}) == to_json(
        snapshot.problem.surrogates
    ):
        estimators = given
    result = Result(
        snapshot,
        engine.store.folder,
        estimators,
        analyse,
        function or engine.sources.function,
    )
    if analyse:
        result._findings  # noqa: B018
    return result


def _found(name: str) -> Any:
    """An attribute that the analysis gives, and that therefore waits for the first look."""
    return cached_property(lambda self: getattr(self._findings, name))


class Result:
    """The runs of a study and what was found from them. `Study.run` and `load` make one.

    Objectives keep your sign and unit. If one of your outputs has the name of a column that is
    listed here with a suffix, such as ``T_std``, that column takes a trailing underscore.

    Attributes
    ----------
    runs : DataFrame
        A row per run: ``run``, the variables and outputs, ``status`` (ok, failed, timeout,
        excluded, pending or running), ``error``, ``stage`` (data, baseline, design, refine,
        check, search or told), ``batch``, ``seconds``, ``attempts`` and ``out_of_range``; also
        ``condition``, ``fidelity`` and ``cost`` in a study that has them.
    pareto : DataFrame
        The best estimate of the front, from runs and likely predictions: ``design``, the variables
        and outputs, ``<output>_std``, ``verified``, ``run``, ``extrapolated``, ``out_of_range``,
        ``p_feasible`` and ``caution``. ``p_feasible`` is the probability that a run of the design
        gives a result and meets the constraints. A noisy output holds its fitted value, with
        ``<output>_observed`` beside it. Under uncertainty there is also ``reliability``, with its
        95 % interval from ``reliability_low`` to ``reliability_high``.
    verified_pareto : DataFrame
        The front of the runs alone, with the same columns.
    candidates : DataFrame
        A few designs to choose from, the recommended one first. With a model, that is a feasible
        run if there is one. They also have ``role``, ``<objective>_gain_pct``, ``feasible``,
        ``violates`` and ``<output>_predicted``, which for a verified design is what was predicted
        without its run.
    baseline : DataFrame
        The baseline, if there is one, with the columns of `pareto`.
    quality : DataFrame
        By output, derived ones too: ``r2``, ``rmse`` and ``max_error`` on held-out runs, ``runs``
        and ``model``.
    validation : DataFrame
        ``output``, ``run``, ``observed``, and the held-out ``predicted`` and ``std``.
    sensitivity : DataFrame
        ``output``, ``variable``, ``local``, and the Sobol indices ``first_order`` and ``total``,
        each with ``_low`` and ``_high``.
    history : DataFrame
        After each finished run, the ``hypervolume`` so far as a share of the last.
    surfaces : dict
        The fitted regressors by output, whose ``predict`` takes a DataFrame of the variables.
        An output that a formula gives has none.
    notes : list of str
        What to know before you trust the result.
    stopped : str
        Why the study ended.
    description : dict
        The study as plain data, with the versions of the libraries.
    name : str
        The study's name.
    folder : Path
        Where the study is stored.
    space : Space
        The variables and their rules.
    goals : optim.Goals
        The objectives and constraints.
    outputs : list of str
        The names of the outputs that the tables hold, derived ones too.
    units : dict of str
        The units of the variables and outputs, by name.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from hxopt import Polynomial, Real, Space, Study
    >>> runs = pd.DataFrame({"d": [1, 2, 3, 4, 5], "Q": [3, 5, 7, 9, 11]})
    >>> space = Space({"d": Real(1, 5)})
    >>> study = Study("line", space, data=runs, maximize=["Q"], surrogate=Polynomial(1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = study.run(folder)
    >>> result.candidates[["d", "Q", "verified"]].head(1)
         d     Q  verified
    0  5.0  11.0      True
    >>> result.predict({"d": 2.5})["Q"].round(6).tolist()
    [6.0]
    """

    def __init__(
        self,
        snapshot: Snapshot,
        folder: Path,
        estimators: Mapping[str, Any] | None = None,
        refresh: bool = False,
        function: FastModel | None = None,
    ) -> None:
        problem, stored = snapshot.problem, snapshot.analysis
        self.name, self.folder, self.stopped = problem.name, folder, snapshot.stopped
        variables = {k: v for k, v in problem.space.variables.items() if k not in problem.nominal}
        self.space, self.units = Space(variables, problem.space.rules), dict(problem.units)
        is_code = estimators is not None and '"opaque"' in to_json(problem.surrogates)
        is_old = stored and (stored.get("method"), stored["versions"]["hxopt"]) != (
            METHOD,
            versions()["hxopt"],
        )
        self._snapshot, self._estimators, self._place = snapshot, estimators, folder.absolute()
        self._function = function
        self._stored = None if is_code or (refresh and is_old) else stored

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {len(self.runs)} runs, {len(self.pareto)} on the front>"

    outputs: list[str] = _found("outputs")
    description: dict[str, Any] = _found("description")
    pareto: pd.DataFrame = _found("pareto")
    verified_pareto: pd.DataFrame = _found("verified_pareto")
    candidates: pd.DataFrame = _found("candidates")
    baseline: pd.DataFrame = _found("baseline")
    quality: pd.DataFrame = _found("quality")
    validation: pd.DataFrame = _found("validation")
    sensitivity: pd.DataFrame = _found("sensitivity")
    history: pd.DataFrame = _found("history")
    notes: list[str] = _found("notes")
    surfaces: dict[str, Any] = _found("surfaces")

    @cached_property
    def goals(self) -> Goals:
        problem = self._snapshot.problem
        return self._findings.goals if problem.uses_baseline else problem.goals

    @cached_property
    def runs(self) -> pd.DataFrame:
        problem = self._snapshot.problem
        if self._stored is not None or "_findings" in vars(self) or problem.relative:
            return self._findings.runs
        return public_runs(screen_runs(self._snapshot.table(), problem).runs, problem)

    def predict(self, designs: pd.DataFrame | Mapping[str, Any], std: bool = False) -> pd.DataFrame:
        """Predict the outputs of any designs.

        Parameters
        ----------
        designs : DataFrame or dict
            A column, or a value, for each variable.
        std : bool, default False
            Add each output's standard deviation, as ``<output>_std``.

        Returns
        -------
        DataFrame
            A row for each design, with its variables and outputs.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        >>> result.predict({"rows": [1, 2]})["Q"].is_monotonic_increasing
        True
        """
        return self._findings.predict(designs, std)

    def profile(self, name: str, design: Mapping[str, Any] | str) -> pd.DataFrame:
        """Return a profile of one design: that of its run, or else as predicted.

        Parameters
        ----------
        name : str
            An output that is a pandas Series or a 1-D array.
        design : str or dict
            A design's id, a run's name, "baseline", or a value for each variable.

        Returns
        -------
        DataFrame
            On the abscissa, with `name` and ``<name>_std``, which is 0 for a run.
            ``attrs["run"]`` names that run, and is empty for a prediction.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study
        >>> def pin(d):
        ...     return {"Q": d, "T": d[:, None] * [3, 2, 1]}
        >>> space, settings = Space({"d": Integer(1, 4)}), {"vectorized": True, "surrogate": None}
        >>> study = Study("pin", space, model=pin, maximize=["Q"], **settings)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.run(folder, progress=False).profile("T", {"d": 2})["T"].tolist()
        [6.0, 4.0, 2.0]
        """
        return self._findings.profile(name, design)

    def rank(self, weights: Mapping[str, float]) -> pd.DataFrame:
        """Rank the front by TOPSIS.

        Parameters
        ----------
        weights : dict of float
            By objective. One that is left out counts for nothing.

        Returns
        -------
        DataFrame
            The front, best first, with a ``score`` from 0 to 1.

        Examples
        --------
        >>> import tempfile
        >>> import pandas as pd
        >>> from hxopt import Real, Space, Study
        >>> space, runs = Space({"d": Real(1, 3)}), pd.DataFrame({"d": [1, 2, 3], "Q": [2, 5, 6]})
        >>> study = Study("pin", space, data=runs, maximize=["Q"], minimize=["d"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.run(folder).rank({"Q": 5, "d": 1})["Q"].tolist()
        [6.0, 5.0, 2.0]
        """
        return topsis(self.pareto, self.goals, weights).reset_index(drop=True)

    def local_sensitivity(self, at: Mapping[str, Any] | str | None = None) -> pd.DataFrame:
        """Predict (max - min) / mean of each output as each variable sweeps its range.

        Parameters
        ----------
        at : str or dict, optional
            A design's id, or values by name. The others stay at the baseline or the centre.

        Returns
        -------
        DataFrame
            ``output``, ``variable`` and ``local``, which is signed by the trend.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        >>> result.local_sensitivity().query("local > 0")[["output", "variable"]]
          output variable
        0      Q     rows
        """
        return self._findings.local_sensitivity(at)

    def curves(self, at: Mapping[str, Any] | str | None = None) -> pd.DataFrame:
        """Predict the sweeps behind `local_sensitivity`.

        Parameters
        ----------
        at : str or dict, optional
            A design's id, or values by name. The others stay at the baseline or the centre.

        Returns
        -------
        DataFrame
            The variables and outputs, indexed by the swept variable.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        >>> result.curves().loc["rows", "rows"].tolist()
        [1, 2, 3, 4]
        """
        return self._findings.curves(at)

    def robustness(self, tolerances: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Predict each candidate's spread under the study's `uncertain` and `tolerances`.

        Parameters
        ----------
        tolerances : dict of float, optional
            ± by variable, taken as three standard deviations. By default, the study's.

        Returns
        -------
        DataFrame
            A row per candidate and output: ``nominal``, ``std``, the 95 % range from ``low`` to
            ``high``, the share of parts that meet the constraints, ``p_feasible``, and the
            uncertainty that is the main ``cause`` of the spread, with its ``share`` of the
            variance.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Real, Space, Study, WireOnTube
        >>> space = Space({"S_w": Real(4, 10, step=2, unit="mm")})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        >>> result.robustness({"S_w": 0.2}).eval("low < nominal < high").tolist()[0]
        True
        """
        return self._findings.robustness(tolerances)

    def report(self, path: str | Path) -> Path:
        """Write the report: one HTML file that works offline.

        Parameters
        ----------
        path : path
            The file to write. One that exists is replaced.

        Returns
        -------
        Path
            The file written.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.run(folder, progress=False).report(f"{folder}/review.html").name
        'review.html'
        """
        from studies.report import write_report

        return write_report(self._findings, path)

    def plot(self, kind: str = "front", *names: str) -> "Figure":
        """Make one of the report's figures.

        Parameters
        ----------
        kind : str, default "front"
            "front", "parallel", "validation", "contour", "curves", "sensitivity",
            "local_sensitivity", "history", "runs", or "profile", which takes a profile's name and
            a design's id.
        *names : str
            The outputs and variables to show; the output first, where the figure is of one. By
            default, the objectives and the most influential variables.

        Returns
        -------
        plotly.graph_objects.Figure
            Change it, show it or save it with plotly's own methods.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        >>> result.plot("curves", "Q").layout.yaxis.title.text
        'Heat duty [W]'
        """
        from studies.report import figure

        return figure(self._findings, kind, *names)

    def export(
        self,
        format: str,
        path: str | Path,
        designs: str | Iterable[str] = "candidates",
        *,
        names: Mapping[str, str] | None = None,
        fixed: Mapping[str, Any] | None = None,
        geometry: Any = None,
        units: Mapping[str, str] | None = None,
    ) -> list[Path]:
        """Write designs in a form that CAD programs and spreadsheets open.

        Parameters
        ----------
        format : str
            To a file: csv, json, xlsx, solidworks or workbench. To a folder: fusion, inventor, nx,
            creo, freecad, dxf, step, or handoff for the workbook, report and CAD files together.
        path : path
            The file or the folder to write, as the format needs.
        designs : str or list of str, default "candidates"
            "candidates", "front", or designs by id.
        names : dict of str, optional
            The CAD model's name for each of the study's.
        fixed : dict, optional
            Dimensions that the study does not vary.
        geometry : callable, optional
            Draws the designs of a model of your own.
        units : dict of str, optional
            For formats that hold bare numbers: the units to write, by name or by unit.

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, Study, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = study.run(folder, progress=False)
        ...     [file.name for file in result.export("nx", folder, designs="front")]
        ['P001.exp']
        """
        from studies.export import export
        from studies.report import report_html

        findings = self._findings
        options: dict[str, Any] = {
            "names": names,
            "fixed": fixed,
            "geometry": geometry,
            "units": units,
        }
        return export(
            findings,
            format,
            path,
            designs,
            report=lambda: report_html(findings, geometry, fixed),
            **options,
        )

    def export_surfaces(self, format: str, path: str | Path) -> Path:
        """Write the surfaces as one file that predicts without hxopt.

        The file states its units, bounds, errors and check values. A warning names each output
        that it follows less closely than a fifth of the surface's held-out RMSE.

        Parameters
        ----------
        format : str
            "python", "c", "matlab", "xlsx", or "fmu", which needs the extra ``fmu``.
        path : path
            The file to write. In C and MATLAB, the function is named after it.

        Returns
        -------
        Path
            The file written.

        Examples
        --------
        >>> import runpy, tempfile
        >>> import pandas as pd
        >>> from hxopt import Polynomial, Real, Space, Study
        >>> runs = pd.DataFrame({"d": [1, 2, 3, 4, 5], "Q": [3, 5, 7, 9, 11]})
        >>> space = Space({"d": Real(1, 5)})
        >>> study = Study("line", space, data=runs, maximize=["Q"], surrogate=Polynomial(1))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = study.run(folder).export_surfaces("python", f"{folder}/coil.py")
        ...     round(runpy.run_path(str(file))["predict"](d=2.5)["Q"], 6)
        6.0
        """
        from studies.portable.files import export_surfaces

        return export_surfaces(lambda: self._portable, format, path)

    @cached_property
    def _portable(self) -> "Form":
        from studies.portable.form import Form

        return Form(self._findings)

    def _repr_html_(self) -> str:
        from studies.report import notebook_html

        return notebook_html(self._findings)

    @cached_property
    def _findings(self) -> Findings:
        if self._stored is not None:
            analysis = StoredAnalysis.from_json(self._stored)
        else:
            analysis = analyse(self._snapshot, self._estimators, function=self._function)
            if self._snapshot.finished:  # so that a look on the way changes no design's id
                record(self._place, self._snapshot, analysis)
            stored = analysis.to_json(self._snapshot)  # the same kinds of column as after `load`
            analysis = replace(StoredAnalysis.from_json(stored), fitted=analysis.fitted)
        return Findings(self._snapshot, analysis, self.folder)
