import os
import time

import numpy as np
import pandas as pd
import pytest
from joblib import cpu_count

from hxopt import InputError, Real, Space, Study
from surrogates import cores
from surrogates.cores import more_cores, spread

needs_cores = pytest.mark.skipif(cpu_count() < 2, reason="There is no spare core.")


@pytest.fixture
def wait_for_helper():
    """The caller's own task lasts until a helper has begun the other."""

    def wait(folder, home):
        if os.getpid() != home:
            (folder / "begun").touch()
        deadline = time.monotonic() + 60
        while not (folder / "begun").exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    return wait


@needs_cores
@pytest.mark.slow
def test_a_helper_that_is_killed_costs_nothing_but_time(tmp_path, wait_for_helper):
    home = os.getpid()

    def square(x, folder, dies):
        wait_for_helper(folder, home)
        if dies and os.getpid() != home:
            os._exit(1)
        return x * x, os.getpid() == home

    for dies in (True, False):
        (folder := tmp_path / str(dies)).mkdir()
        with more_cores(10**6, "math"):
            found = spread(square, [(2, folder, dies), (3, folder, dies)])
        assert [value for value, _ in found] == [4, 9]
        assert all(is_here for _, is_here in found) == dies


def test_the_error_of_the_first_task_is_raised_as_it_is():
    def refuse(name):
        raise InputError(name)

    with more_cores(10**6, "math"), pytest.raises(InputError, match=r"^first$"):
        spread(refuse, [("first",), ("second",)])


@needs_cores
@pytest.mark.slow
def test_more_cores_give_the_same_findings(tmp_path, monkeypatch, wait_for_helper):
    X = np.random.default_rng(0).uniform(1, 2, (125, 4))
    runs = pd.DataFrame(X, columns=list("abcd")).eval("Q = a * b + sin(3 * c)\ndP = a**2 * d + c")
    space = Space({name: Real(1, 2) for name in "abcd"})
    study = Study("cores", space, data=runs, maximize=["Q"], minimize=["dP"])
    with more_cores(10**6, "studies.analysis.reasoning"):  # so that a helper is ready in time
        spread(wait_for_helper, [(tmp_path, os.getpid())] * 2)
    shared = study.run(tmp_path / "shared")
    monkeypatch.setattr(cores, "cpu_count", lambda: 1)
    alone = study.run(tmp_path / "alone")
    for name in ("validation", "pareto", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(shared, name), getattr(alone, name), check_exact=True)
