"""A surface depends neither on how its table is arranged nor on its units."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

from surrogates import GeneticAggregation, Kriging, Polynomial, cross_validate
from surrogates.foreign import prepare
from surrogates.hints import with_noise, without_origin
from surrogates.multi_fidelity import MultiFidelity
from surrogates.state import dump, restore, settings

flexible = pytest.mark.parametrize("kind", [Kriging, GeneticAggregation])


def random_table(rng):
    """Return a random or a grid design, a rough response, and some new designs."""
    d = rng.integers(2, 4)
    x = rng.uniform(1, 4, (rng.integers(8, 20), d))
    if rng.random() < 0.4:
        x = np.array(list(product([1.0, 2.0, 4.0], repeat=d)))
    y = np.prod(x ** rng.normal(size=d), axis=1) + 0.3 * np.sin(x @ rng.normal(size=d)) + 0.4
    return x, y, rng.uniform(0.8, 4.2, (30, d))


@pytest.mark.parametrize(("kind", "seeds"), [(Kriging, 6), (GeneticAggregation, 2)])
def test_order_and_scale_change_nothing(kind, seeds):
    for rng in map(np.random.default_rng, range(seeds)):
        x, y, new = random_table(rng)
        rows, columns = rng.permutation(len(x)), rng.permutation(x.shape[1])
        units, unit = 10 ** rng.uniform(-4, 4, x.shape[1]), 10 ** rng.uniform(-4, 4)
        expected = kind().fit(x, y).predict(new, return_std=True)
        other = kind().fit((x * units)[rows][:, columns], unit * y[rows])
        found = other.predict((new * units)[:, columns], return_std=True)
        assert np.divide(found, unit) == pytest.approx(np.array(expected), abs=1e-5 * np.ptp(y))


@pytest.mark.parametrize(("kind", "seeds"), [(Kriging, 6), (GeneticAggregation, 1)])
def test_a_temperature_is_fitted_alike_in_celsius_and_fahrenheit(kind, seeds):
    for rng in map(np.random.default_rng, range(seeds)):
        x, y, new = random_table(rng)
        gain, offset = np.ones(x.shape[1]), np.zeros(x.shape[1])
        gain[0], offset[0] = 1.8, 32
        surface = without_origin(kind(), columns=[0], output=True)
        expected = prepare(surface).fit(x, y).predict(new)
        found = surface.fit(gain * x + offset, 1.8 * y + 32).predict(gain * new + offset)
        assert (found - 32) / 1.8 == pytest.approx(expected, abs=1e-5 * np.ptp(y))


@flexible
@pytest.mark.parametrize(
    "outlet",
    [lambda x: 10 - 12 * x, lambda x: 30 * np.exp(-1.2 * x) - 11, lambda x: 9 - 15 * x**2],
    ids=["line", "decay", "parabola"],
)
def test_an_output_that_is_only_positive_so_far_is_predicted_below_zero(kind, outlet):
    x, beyond = np.linspace(0, 0.7, 10), np.array([0.8, 0.9])
    predicted = kind().fit(x[:, None], outlet(x)).predict(beyond[:, None])
    assert predicted == pytest.approx(outlet(beyond), abs=0.1)


def test_hints_are_saved_and_leave_the_settings_of_other_surfaces_alone():
    x, y, _ = random_table(np.random.default_rng(0))
    X = pd.DataFrame(x).add_prefix("T")
    plain = MultiFidelity(Kriging(), [(X + 0.2, y * (1 + 0.1 * x[:, 0]))])
    hinted = without_origin(with_noise(plain, 0.05), ["T0"], output=True)
    fitted = prepare(hinted).fit(X, y)
    restored = restore(json.loads(json.dumps(dump(fitted))), X, y)
    assert settings(restored) == settings(hinted) != settings(plain)
    assert restored.predict(X + 0.1, True)[1] == pytest.approx(fitted.predict(X + 0.1, True)[1])
    assert set(settings(Kriging())) == {"class", "params"}
    with pytest.raises(ValueError, match=r"Unknown input 'T00'. .*T0, T1"):
        without_origin(Kriging(), ["T00"]).fit(X, y)


def test_the_folds_do_not_depend_on_the_order_of_the_table():
    for rng in map(np.random.default_rng, range(8)):
        x, y, _ = random_table(rng)
        rows, columns = rng.permutation(len(x)), rng.permutation(x.shape[1])
        expected = cross_validate(Polynomial(1), x, y).predicted
        found = cross_validate(Polynomial(1), 1e3 * x[rows][:, columns] + 273.15, y[rows]).predicted
        assert found == pytest.approx(expected[rows])
