from dataclasses import replace

import pytest
from threadpoolctl import threadpool_limits

from doe import Real, Space
from studies import Study, specification
from surrogates import Polynomial


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def two_bowls(x, y):
    """The front of a and b is the line y = 0.5 from x = 0.2 to 0.8."""
    return {"a": (x - 0.2) ** 2 + (y - 0.5) ** 2, "b": (x - 0.8) ** 2 + (y - 0.5) ** 2}


@pytest.fixture(scope="session")
def bowls():
    """Makes a quick study of two quadratic objectives; keywords replace its arguments."""

    def make(**changes):
        arguments = {
            "space": Space({"x": Real(0, 1, step=0.02), "y": Real(0, 1, step=0.05)}),
            "model": two_bowls,
            "vectorized": True,
            "minimize": ["a", "b"],
            "surrogate": Polynomial(),
            "budget": 12,
        }
        return Study("bowls", **arguments | changes)

    return make


def pytest_addoption(parser):
    parser.addoption("--other-seed", type=int, default=0, help="added to the seed of every study")


@pytest.fixture(scope="session", autouse=True)
def other_seed(request):
    """No test may hang on the path of one search, so all must pass with any other seed."""
    shift, specify = request.config.getoption("--other-seed"), specification.specify

    def shifted(study, read_files):
        problem, sources = specify(study, read_files)
        return replace(problem, seed=problem.seed + shift), sources

    with pytest.MonkeyPatch.context() as patch:
        for module in ("studies.study", "studies.specification") if shift else ():
            patch.setattr(f"{module}.specify", shifted)
        yield
