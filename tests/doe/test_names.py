import pytest

from hxopt.names import nearest, suggestion

KNOWN = ["S_w", "dP", "Q", "T_in", "T_air", "Q_min", "force_x", "x1", "pitch", "staggered", "nx"]
KNOWN += ["R744", "R454C", "R134a", "R600a", "R23", "tape_fits", "maximize", "condenser-cfd"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *[("sw", "S_w"), ("DP", "dP"), ("Qq", "Q"), ("T in", "T_in"), ("R-600A", "R600a")],
        *[("pich", "pitch"), ("ptich", "pitch"), ("pitsh", "pitch"), ("pitchs", "pitch")],
        *[("stagerd", "staggered"), ("R134", "R134a"), ("tape", "tape_fits")],
        *[("maximise", "maximize"), ("condensor_cfd", "condenser-cfd")],
    ],
)
def test_a_slip_of_the_keyboard_is_recognised(typed, meant):
    assert nearest(typed, KNOWN) == meant


@pytest.mark.parametrize(
    "typed",
    [
        *["R454B", "R32", "R7444", "onnx", "S_t", "dT", "T_out", "m_air", "Q_max", "force_y"],
        *["x2", "x11", "x", "minimize", "fin_pitch", "Re", "", "?"],
    ],
)
def test_another_thing_altogether_is_not_suggested(typed):
    assert nearest(typed, KNOWN) is None
    assert suggestion(typed, KNOWN).startswith("Choose from: S_w, dP")


def test_a_name_that_could_be_either_of_two_suggests_neither():
    assert nearest("R410", ["R410A", "R410B"]) is None
    assert nearest("condenser", ["condenser_cfd", "condenser_duty"]) is None


def test_backticks_are_advised_in_formulas_only():
    assert "backticks" not in suggestion("tape", ["twisted-tape"])
    assert "`twisted-tape`" in suggestion("tape", ["twisted-tape"], in_formula=True)
