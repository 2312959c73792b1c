"""A study, as a user writes and runs it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from doe import Space
from doe.design import Design
from studies import by_hand, running
from studies.engine import Engine
from studies.modelling.fast_model import FastModel
from studies.problem.fidelity import Fidelity
from studies.result import Result, result_of
from studies.specification import specify
from surrogates import GeneticAggregation
from thermal.model import ThermalModel

_DEFAULT_SURROGATE = GeneticAggregation()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What to vary, how to evaluate it, and what to aim for.

    A study holds no results. They live in the folder that is given to its methods.

    Parameters
    ----------
    name : str
        The title of the report, and the default name of the folder.
    space : Space
        The design variables, and the rules between them.
    model : callable, optional
        A function of the variables that returns a dict of outputs, a built-in thermal model, or a
        `Command`. Without it, the runs come from `data` or are done by hand.
    data : DataFrame or path, optional
        Runs that exist already. They cost no budget.
    derived : dict of str, optional
        Formulas by name, such as ``{"JF": "j / f**(1/3)"}``. They are computed, never fitted.
    maximize, minimize : list of str
        The objectives: outputs, derived outputs or variables; one or more in all.
    constraints : list of str
        Comparisons over variables and outputs, such as ``"dP <= 25"``. Here and in `derived`,
        ``baseline(Q)`` is the baseline's value, as in ``"Q >= baseline(Q)"``.
    design : design of experiments, optional
        The first sample, such as ``LatinHypercube(25)``. By default the space decides its size.
    surrogate : regressor, dict or None, default GeneticAggregation()
        A scikit-learn regressor, a dict of them by output, or None to search the model itself.
    budget : int, optional
        The most designs to run on `model`, with the checks and the baseline. The default is 10
        for each variable and at least 20, or 5000 without a surrogate.
    seed : int, default 0
        The same seed gives the same result on one machine. Another processor rounds differently,
        and may refine along another path.
    batch : int, optional
        How many designs are chosen at a time. The default is 4, rounded up to keep all jobs busy;
        it grows from 120 runs on.
    refine : bool, default True
        False only checks the candidates after the first sample.
    accuracy : dict of float, optional
        A tolerance by output. The study then refines the surfaces everywhere, not the front.
    base : callable, optional
        A low-fidelity model that costs nothing, such as a correlation, for the surfaces to correct.
    vectorized : bool, default False
        The functions take whole arrays. They then run in this process, with no timeout.
    baseline : dict, optional
        The present design. It is run first, and gains are shown against it. A variable that makes
        no difference stays at its value here.
    tolerances : dict of float, optional
        The manufacturing tolerance, ±, by variable. It is short for a normal deviation in
        `uncertain`, with the tolerance at three standard deviations.
    outputs : list of str, optional
        Outputs to fit besides those in the goals. By default, all those of your own model, if it
        gives up to 12.
    units : dict of str, optional
        The units of your own model's outputs.
    geometry : thermal model, optional
        A built-in model that draws the designs of a table or a solver.
    noise : dict or 0, optional
        The standard deviation of the scatter, by output: a number, or the name of the column or
        output that gives it for each run. None estimates it from the runs, and 0 says that they
        are exact.
    failure_values : list of float, optional
        Numbers by which the model or table marks a failed run, such as ``[-1]``. The usual ones
        are recognised without this.
    screening : {"auto", "warn", "off"}, default "auto"
        What to do about runs that look wrong. "warn" leaves out only what was declared to have
        failed, and names the others. "off" also names nothing.
    keep_ties : bool, default True
        Where every run obeys a relation between variables, such as ``pitch == wall + gap``, the
        search keeps it. False frees those variables.
    earlier : dict, optional
        The value that a variable had in the runs, or rows, from before it was one, such as
        ``{"rib": 0}``. With it, a study under way can take a new variable and keep its runs.
    uncertain : dict, optional
        Frozen distributions of scipy, such as ``{"T_in": scipy.stats.norm(30, 2.5)}``. For an input
        of the model, that of its value; for a variable, that of its deviation from the design.
        Formulas can then use ``expected(Q)``, ``std(Q)``, ``quantile(Q, 0.1)`` and ``reliability``.
    reliability : float, optional
        The probability with which all constraints must hold together, such as 0.99.
    model_error : bool, default False
        Count a thermal model's stated error against measurement as an uncertainty. A calibrated
        model brings its own.
    conditions : dict of dict, optional
        Operating points, such as ``{"mild": {"T_in": 25}, "hot": {"T_in": 43}}``. Every design is
        run at each, and the outputs are then ``Q_mild`` and ``Q_hot``.
    fidelities : list of Fidelity, optional
        Cheaper versions of `model`. They guide the search, but only `model` verifies a design.
    labels : dict of str, optional
        Plain words for the report, by name, such as ``{"S_w": "wire pitch"}``.
    purpose, author : str, optional
        What the study is for, and who made it. The report shows both.

    Examples
    --------
    >>> import tempfile
    >>> from hxopt import Integer, Space, WireOnTube
    >>> space = Space({"rows": Integer(1, 4)})
    >>> study = Study("rows", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.run(folder, progress=False).candidates["rows"].tolist()
    [4]
    """

    name: str
    space: Space
    _: KW_ONLY
    model: Callable[..., Mapping[str, Any]] | None = None
    data: pd.DataFrame | str | Path | None = None
    derived: Mapping[str, str] | None = None
    maximize: Iterable[str] = ()
    minimize: Iterable[str] = ()
    constraints: Iterable[str] = ()
    design: Design | None = None
    surrogate: Any = _DEFAULT_SURROGATE
    budget: int | None = None
    seed: int = 0
    batch: int | None = None
    refine: bool = True
    accuracy: Mapping[str, float] | None = None
    base: Callable[..., Mapping[str, Any]] | None = None
    vectorized: bool = False
    baseline: Mapping[str, Any] | None = None
    tolerances: Mapping[str, float] | None = None
    outputs: Iterable[str] | None = None
    units: Mapping[str, str] | None = None
    geometry: ThermalModel | None = None
    noise: Mapping[str, float | str] | float | None = None
    failure_values: Sequence[float] = ()
    screening: str = "auto"
    keep_ties: bool = True
    earlier: Mapping[str, Any] | None = None
    uncertain: Mapping[str, Any] | None = None
    reliability: float | None = None
    model_error: bool = False
    conditions: Mapping[str, Mapping[str, Any]] | None = None
    fidelities: Sequence[Fidelity] = ()
    labels: Mapping[str, str] | None = None
    purpose: str = ""
    author: str = ""

    def __post_init__(self) -> None:
        for name in ("maximize", "minimize", "constraints", "outputs"):
            if isinstance(getattr(self, name), Iterator):  # read more than once
                object.__setattr__(self, name, list(getattr(self, name)))
        specify(self, read_files=False)  # a table in a file may still be on its way

    def __repr__(self) -> str:
        return f"Study({self.name!r}, {self.space!r})"

    def run(
        self,
        folder: str | Path,
        jobs: int = 1,
        timeout: float | None = None,
        retries: int = 0,
        progress: bool = True,
        *,
        client: Any = None,
        retry_failed: bool = False,
        keep_runs: bool = False,
        asynchronous: bool = False,
        max_time: float | str | None = None,
        callback: Callable[[pd.Series], Any] | None = None,
    ) -> Result:
        """Run the study, or resume it from what its folder holds.

        Parameters
        ----------
        folder : path
            Where every run is stored as it ends.
        jobs : int, default 1
            How many runs go at once.
        timeout : float, optional
            Seconds after which a run is ended.
        retries : int, default 0
            Further attempts at a run that fails.
        progress : bool, default True
            Whether to show a progress bar.
        client : distributed.Client or str, optional
            A Dask client, or a scheduler's address, to run on.
        retry_failed : bool, default False
            Run the stored failed runs again.
        keep_runs : bool, default False
            Accept the stored runs although the model has changed since.
        asynchronous : bool, default False
            Give a worker a new design as soon as it is free. This is faster when run times vary,
            but the result then depends on which run ends first.
        max_time : float or str, optional
            Seconds, or text such as ``"12h"`` or ``"1d 6h"``. After that no run starts; those
            under way finish.
        callback : callable, optional
            Called with each finished run, as a row of `Result.runs`. If it returns True, no
            further run starts.

        Returns
        -------
        Result
            The runs, the front and the candidates.

        Raises
        ------
        InputError
            For a mistake in the study, or if it no longer fits the runs in the folder.
        OSError
            If the folder cannot be used, as when another process runs the study.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Integer, Space, WireOnTube
        >>> space = Space({"rows": Integer(1, 4)})
        >>> study = Study("coil", space, model=WireOnTube(), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.run(folder, jobs=2, max_time="12h", progress=False)
        <Result 'coil': 4 runs, 1 on the front>
        """
        workers = {"jobs": jobs, "timeout": timeout, "retries": retries, "client": client}
        options = running.Options(workers, progress, asynchronous, max_time, callback)
        with Engine.open(folder, *specify(self, True), keep_runs, retry_failed) as engine:
            return running.run(engine, options)

    def ask(
        self, folder: str | Path, n: int | None = None, fixed: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """Propose designs to run by hand.

        Parameters
        ----------
        folder : path
            The study's folder.
        n : int, optional
            How many new designs. Without it: those still pending, or else a batch.
        fixed : dict, optional
            Values at which to hold variables, for this call alone, such as ``{"V": 2.5}``.

        Returns
        -------
        DataFrame
            A row for each run: its name and the variables, and its condition and fidelity where
            the study has them.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Real, Space
        >>> study = Study("rig", Space({"d": Real(1, 5)}), maximize=["Q"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.ask(folder, 2)["run"].tolist()
        ['R0001', 'R0002']
        """
        with Engine.open(folder, *specify(self, True)) as engine:
            return by_hand.ask(engine, n, fixed)

    def tell(
        self, folder: str | Path, table: pd.DataFrame | str | Path, replace: bool = False
    ) -> Result:
        """Store the results of runs done by hand, also while the study runs.

        Parameters
        ----------
        folder : path
            The study's folder.
        table : DataFrame or path
            The variables and outputs of runs that were asked for, or of others.
        replace : bool, default False
            Correct finished runs. Their old values stay in the store.

        Returns
        -------
        Result
            Its analysis waits until you look at it.

        Examples
        --------
        >>> import tempfile
        >>> from hxopt import Real, Space
        >>> study = Study("rig", Space({"d": Real(1, 5)}), maximize=["Q"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     designs = study.ask(folder, 2)
        ...     study.tell(folder, designs.assign(Q=[310, 295])).runs["status"].tolist()
        ['ok', 'ok']
        """
        return by_hand.tell(folder, specify(self, True), table, {}, replace)

    def exclude(self, folder: str | Path, runs: str | Iterable[str], reason: str = "") -> Result:
        """Withdraw runs, also while the study runs. One that has not ended is cancelled.

        Parameters
        ----------
        folder : path
            The study's folder.
        runs : str or list of str
            Their names, such as ``"R0007"``.
        reason : str, optional
            Kept with the runs, and shown in the report.

        Returns
        -------
        Result
            Of the runs that remain.

        Examples
        --------
        >>> import tempfile
        >>> import pandas as pd
        >>> from hxopt import Real, Space
        >>> study = Study("rig", Space({"d": Real(1, 5)}), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = study.tell(folder, pd.DataFrame({"d": [1, 2], "Q": [3, 5]}))
        ...     study.exclude(folder, "R0002", reason="leak").runs["status"].tolist()
        ['ok', 'excluded']
        """
        with Engine.reopen(folder) as engine:
            engine.exclude(runs, reason)
            return result_of(
                engine, self.surrogate, function=FastModel(self.model, self.vectorized)
            )

    def include(self, folder: str | Path, runs: str | Iterable[str]) -> Result:
        """Take back runs that you or the screening excluded, and trust them from now on.

        Parameters
        ----------
        folder : path
            The study's folder.
        runs : str or list of str
            Their names, such as ``"R0007"``.

        Returns
        -------
        Result
            With those runs counted again.

        Examples
        --------
        >>> import tempfile
        >>> import pandas as pd
        >>> from hxopt import Real, Space
        >>> study = Study("rig", Space({"d": Real(1, 5)}), maximize=["Q"], surrogate=None)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = study.tell(folder, pd.DataFrame({"d": [1, 2], "Q": [3, 5]}))
        ...     _ = study.exclude(folder, "R0002")
        ...     study.include(folder, "R0002").runs["status"].tolist()
        ['ok', 'ok']
        """
        with Engine.reopen(folder) as engine:
            engine.include(runs)
            return result_of(
                engine, self.surrogate, function=FastModel(self.model, self.vectorized)
            )
