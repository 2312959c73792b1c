"""A variable is added to a study under way."""

from dataclasses import replace

import pandas as pd
import pytest

from hxopt import Choice, Fidelity, LatinHypercube, Polynomial, Real, Space, Study, WireOnTube, load

D = {"d": Real(1, 5, step=0.1)}


def plain(d):
    return {"Q": d, "dP": d * d}


def ribbed(d, rib):
    return {"Q": d * (1 + rib), "dP": d * d * (1 + rib / 10)}


FIRST = Study(
    "duct",
    Space(D),
    model=plain,
    vectorized=True,
    maximize=["Q"],
    minimize=["dP"],
    surrogate=Polynomial(),
    design=LatinHypercube(8),
    budget=8,
)
SECOND = replace(
    FIRST, space=Space({"rib": Real(0, 1, step=0.1), **D}), model=ribbed, earlier={"rib": 0}
)


def test_the_runs_and_the_ids_of_designs_are_kept(tmp_path):
    before = FIRST.run(tmp_path, progress=False)
    ids = dict(zip(before.pareto["d"], before.pareto["design"], strict=True))
    with pytest.raises(ValueError, match=r"earlier=\{'rib'"):
        replace(SECOND, earlier=None).run(tmp_path, progress=False)

    same = SECOND.run(tmp_path, progress=False)
    pd.testing.assert_frame_equal(same.runs.drop(columns="rib"), before.runs)
    assert (same.runs["rib"] == 0).all()
    flat = same.pareto[(same.pareto["rib"] == 0) & same.pareto["d"].isin(ids)]
    assert flat["design"].tolist() == flat["d"].map(ids).tolist() != []

    runs = replace(SECOND, budget=14).run(tmp_path, progress=False).runs
    assert runs["rib"].max() > 0
    assert runs["Q"].tolist() == pytest.approx(ribbed(runs["d"], runs["rib"])["Q"].tolist())
    # The declaration excuses one change of the model, not all later ones.
    with pytest.raises(ValueError, match="model has changed"):
        replace(SECOND, model=lambda d, rib: plain(d)).run(tmp_path, progress=False)


def test_the_first_sample_varies_it_where_nothing_was_handed_out(tmp_path):
    asked = replace(FIRST, model=None).ask(tmp_path, 2)
    space = Space({**D, "fin": Choice(["none", "wavy", "slit"])}, rules=["fin != 'slit' or d < 3"])
    second = replace(FIRST, model=None, space=space, earlier={"fin": "none"})
    sheet = second.ask(tmp_path)
    assert sheet["d"].tolist() == asked["d"].tolist()
    assert set(sheet["fin"]) == {"none"}
    rest = second.ask(tmp_path, 6)
    assert len(rest) == 6 and rest["fin"].nunique() > 1 and space.contains(rest).all()

    replace(second, earlier={"fin": "wavy"}).ask(tmp_path)  # a correction
    assert load(tmp_path).runs["fin"].tolist() == ["wavy", "wavy", *rest["fin"]]


def test_planned_runs_vary_it_alike_at_every_condition(tmp_path):
    conditions = {"low": {"V": 1}, "high": {"V": 2}}
    first = replace(
        FIRST,
        model=lambda d, V: {"Q": d * V, "dP": d * d},
        vectorized=False,
        maximize=["Q_low"],
        conditions=conditions,
    )
    first.run(tmp_path, progress=False, callback=lambda run: run["run"] == "R0003")
    second = replace(
        first,
        space=SECOND.space,
        model=lambda d, V, rib: {"Q": d * V * (1 + rib), "dP": d * d},
        earlier={"rib": 0},
    )
    runs = second.run(tmp_path, progress=False).runs
    assert (runs["rib"].head(4) == 0).all() and runs["rib"].nunique() > 4
    assert (runs.groupby(["d", "rib"])["condition"].nunique() == 2).all()


def test_a_sample_that_fidelities_share_gets_it_too(tmp_path):
    first = replace(
        FIRST, model=None, fidelities=[Fidelity("coarse", model=plain, cost=0.1)], budget=12
    )
    first.ask(tmp_path, 2)
    levels = [Fidelity("coarse", model=ribbed, cost=0.1)]
    second = replace(first, space=SECOND.space, fidelities=levels, earlier={"rib": 0})
    rest = second.ask(tmp_path, 5)
    assert len(rest) == 5 and rest["rib"].nunique() > 1 and second.space.contains(rest).all()


def test_a_built_in_model_checks_the_earlier_value(tmp_path):
    space = {"S_w": Real(4, 10, step=2)}
    first = Study("coil", Space(space), model=WireOnTube(V=2), maximize="Q", surrogate=None)
    before = first.run(tmp_path, progress=False).runs
    second = replace(first, space=Space({**space, "V": Real(1, 2, step=1)}), model=WireOnTube())
    with pytest.raises(ValueError, match="model has changed"):
        replace(second, earlier={"V": 1}).run(tmp_path, progress=False)
    runs = replace(second, earlier={"V": 2}).run(tmp_path, progress=False).runs
    assert runs["Q"].head(4).tolist() == pytest.approx(before["Q"].tolist())
    assert runs["V"].tolist() == [2] * 4 + [1] * 4
