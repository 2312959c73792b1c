"""A twisted tape in an air heater's tube: thermal gain against duty, on a small fan.

The tapes and flows are those that Baş (2012) tested. His best gain, 1.756, came from the tightest
twist and the smallest gap at the lowest Re. More air carries more heat, but gains less over the
plain tube, and needs a looser twist or a wider gap to stay within the pressure drop.

His tapes stood clear of the wall. With `correlation="manglik-bergles"`, for a tape as wide as the
bore, the gain is about 1: such a tape does no better than a plain tube at equal pumping power.
"""

from hxopt import Choice, Real, Space, Study, TwistedTape

study = Study(
    "twisted-tape",
    space=Space(
        {
            "y_over_D": Real(2, 4, step=0.5),
            "c_over_D": Choice([0.0178, 0.0357, 0.0535, 0.0714]),
            "Re": Real(5200, 24800, step=400),
        }
    ),
    model=TwistedTape(D=56, length=3000, T_in=20, T_wall=80),
    maximize=["gain", "Q"],
    constraints=["T_out >= 65", "dP <= 120"],
    baseline={"y_over_D": 3, "c_over_D": 0.0535, "Re": 10000},
    surrogate=None,  # the model is fast enough to search directly
    seed=0,
)
