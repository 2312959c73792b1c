import pytest

from doe import Choice, Integer, Real, Space
from optim import Goals, search
from thermal import WireOnTube


def test_the_polish_comes_within_half_a_percent_of_the_lightest_condenser():
    space = Space(
        {
            "rows": Integer(1, 6),
            "layout": Choice(["inline", "staggered"]),
            "S_w": Real(4, 10, step=0.5),
            "S_t": Real(15, 50, step=1),
            "D_w": Real(1.2, 1.5, step=0.1),
            "width": Real(120, 320, step=10),
            "height": Real(120, 320, step=10),
            "V": Real(0.3, 3),
        }
    )
    model = WireOnTube(D_t=4.8, T_t=42, T_in=32, S_L=20, S_s=0.25)
    fan = "dP <= 25 * (1 - (V * width * height / 1e6 / 0.05)**2)"
    goals = Goals(minimize=["mass"], constraints=["Q >= 180", fan])
    # The lightest known has 0.6728 kg. NSGA-II alone ends 6 % above it after 5,000 designs.
    with pytest.warns(UserWarning, match="extrapolating"):
        # One search in four ends on a neighbouring optimum, up to 3 % heavier.
        masses = (search(model, space, goals, seed=k, generations=34)["mass"][0] for k in range(4))
        assert any(mass <= 1.005 * 0.6728 for mass in masses)
