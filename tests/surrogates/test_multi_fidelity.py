import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from surrogates import Kriging, Polynomial, cross_validate
from surrogates.discrepancy import Discrepancy, Points, Scale, search
from surrogates.foreign import predict_with_std
from surrogates.hints import with_noise
from surrogates.multi_fidelity import MultiFidelity
from surrogates.particles import sample_posterior
from surrogates.state import describe, dump, restore


def designs(n, seed):
    return stats.qmc.LatinHypercube(4, rng=seed).random(n)


def top(x):
    return 5 + np.sin(5 * x[:, 0]) * (1 + x[:, 1]) + 3 * (x[:, 2] - 0.4) ** 2 + x[:, 3]


CHEAP, NEW = designs(60, 0), designs(300, 1)
BIASED = {
    "additive": top(CHEAP) - 1 - 0.3 * CHEAP[:, 1],
    "multiplicative": top(CHEAP) * (0.7 + 0.04 * CHEAP[:, 3]),
}
USELESS = {
    "noise": np.random.default_rng(0).normal(6, 1, 60),
    "reversed": 12 - top(CHEAP),
    "constant": np.full(60, 6.0),
}


def fitted(lower, runs, estimator=None):
    x = designs(runs, 2)
    return MultiFidelity(estimator or Kriging(), lower).fit(x, top(x))


def rmse(surface):
    return np.sqrt(np.mean((surface.predict(NEW) - top(NEW)) ** 2))


def test_the_sampler_finds_a_known_posterior_and_its_evidence():
    draws, evidence = sample_posterior(lambda z: stats.norm.logpdf(1, z, 0.2).sum(axis=1), 2)
    assert evidence == pytest.approx(2 * stats.norm.logpdf(1, 0, np.sqrt(1.04)), abs=0.6)
    assert draws.mean() == pytest.approx(1 / 1.04, abs=0.07)
    assert draws.std() == pytest.approx(0.2 / np.sqrt(1.04), rel=0.3)


@pytest.mark.parametrize("runs", [3, 8])
@pytest.mark.parametrize("bias", BIASED)
def test_a_biased_level_helps_and_the_band_holds(bias, runs):
    surface = fitted([(CHEAP, BIASED[bias])], runs)
    assert rmse(surface) < 0.3 * rmse(surface.plain_)
    mean, std = predict_with_std(surface, NEW, noise=False)
    assert np.mean(abs(mean - top(NEW)) < 1.96 * std) > 0.9
    assert np.median(std) < 0.5 * top(NEW).std()
    assert surface.agreement_[0].used
    assert surface.agreement_[0].correlation > 0.9


@pytest.mark.parametrize("kind", USELESS)
def test_a_useless_level_is_dropped_and_costs_nothing(kind):
    for runs in (12, 16, 24):  # a few runs can agree with it by chance
        surface = fitted([(CHEAP, USELESS[kind])], runs)
        assert not surface.agreement_[0].proven
        if surface.agreement_[0].drop:
            break
    assert surface.agreement_[0].drop
    assert rmse(surface) == pytest.approx(rmse(fitted([], runs)))
    assert not surface.std_parts(NEW).any()
    assert describe(surface).startswith("lower fidelities not used")


@pytest.mark.parametrize("runs", [4, 10])
def test_an_output_that_falls_to_nearly_zero_does_not_blow_up(runs):
    def decay(x):
        return (1 + x[:, 2]) * np.exp(-np.exp(3 * x[:, 0] + x[:, 1]))

    x, lower = designs(runs, 2), [(CHEAP, decay(0.9 * CHEAP + 0.08) * (0.7 + 0.1 * CHEAP[:, 3]))]
    mean, std = MultiFidelity(Kriging(), lower).fit(x, decay(x)).predict(NEW, return_std=True)
    assert abs(mean).max() < 10 * decay(NEW).max()
    assert np.mean(abs(mean - decay(NEW)) < 1.96 * std) > 0.75  # of a single fit


def test_a_cheap_run_is_worth_most_where_that_level_has_none():
    left = CHEAP[:, 0] < 0.5
    surface = fitted([(CHEAP[left], BIASED["additive"][left])], 6)
    far = NEW[NEW[:, 0] > 0.8]
    std, part = predict_with_std(surface, far, noise=False)[1], surface.std_parts(far)[:, 0]
    assert (part <= std).all()
    assert np.median(part / std) > 0.2
    assert surface.std_parts(CHEAP[left]).max() < 0.1 * np.median(part)


def test_three_levels_with_a_text_input_are_saved_and_validated():
    def table(x):
        X = pd.DataFrame(x[:, :3], columns=["a", "b", "c"])
        return X.assign(fin=np.where(x[:, 3] > 0.5, "wavy", "plain"))

    def truth(x):
        return top(np.c_[x[:, :3], x[:, 3] > 0.5])

    middle, x = designs(10, 3), designs(5, 2)
    lower = [
        (table(middle)[["fin", "c", "b", "a"]], pd.Series(truth(middle) + 0.1)),
        (table(CHEAP), np.r_[np.nan, 0.8 * truth(CHEAP[1:])]),
        (table(CHEAP[:0]), []),
    ]
    surface = with_noise(MultiFidelity(Polynomial(), lower), 0).fit(table(x), truth(x))
    assert [(each.runs, each.used) for each in surface.agreement_] == [(10, 1), (59, 1), (0, 0)]
    assert surface.predict(table(x)).tolist() == truth(x).tolist()
    expected = surface.predict(table(NEW), return_std=True)
    assert expected[0] == pytest.approx(truth(NEW), abs=0.5)
    restored = restore(json.loads(json.dumps(dump(surface), allow_nan=False)), table(x), truth(x))
    assert np.array(restored.predict(table(NEW), True)) == pytest.approx(np.array(expected))
    assert restored.std_parts(table(NEW)).shape == (300, 3)
    assert cross_validate(surface, table(x), truth(x), folds=3).r2 > 0.9


def test_rounding_in_the_cheap_surfaces_correlations_does_not_stop_the_fit():
    x = designs(4, 2)
    indefinite = np.array([[1, 1, 1, 0], [1, 1, -1, 0], [1, -1, 1, 0], [0, 0, 0, 1.0]])
    runs = Points(x, 0.9 * top(x), np.full(4, 0.05), indefinite)
    state, evidence = search([Scale([0.0] * 4, 3.0, 5.0, 0.0, 0.5, 0.2)], runs, top(x), None)
    assert np.isfinite(evidence)
    assert np.isfinite(Discrepancy(state, runs, top(x), None).predict(runs, True, True)).all()


def test_order_and_scale_change_nothing():
    x, columns = designs(5, 2), [2, 0, 3, 1]
    lower = [(1e3 * CHEAP[::-1, columns], 7 * BIASED["additive"][::-1])]
    other = MultiFidelity(Kriging(), lower).fit(1e3 * x[::-1, columns], 7 * top(x)[::-1])
    expected = fitted([(CHEAP, BIASED["additive"])], 5).predict(NEW)
    assert other.predict(1e3 * NEW[:, columns]) / 7 == pytest.approx(expected, rel=1e-5)


def test_a_level_that_does_not_fit_the_inputs_is_named():
    with pytest.raises(ValueError, match="3 features, but cheaper level 1 is expecting 4"):
        fitted([(CHEAP[:, :3], BIASED["additive"])], 5)
    with pytest.raises(ValueError, match="level 1 must be a pair"):
        fitted([(CHEAP, BIASED["additive"][1:])], 5)
