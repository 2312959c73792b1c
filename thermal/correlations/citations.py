"""The full citation of each source, by the short name that messages use.

"As given by" names the text that an equation was taken from, where that is not the original.
"""

_GONUL = (
    "A. Gönül, Investigation of Airside Thermal and Flow Performance of Wire-on-Tube Condensers, "
    "PhD thesis, Yıldız Technical University, 2020."
)
_DOGDAS = "M. Doğdaş, Kanatlı Borularda Isı Transferinin İncelenmesi, MSc thesis, 2004."
_IJHMT = "International Journal of Heat and Mass Transfer"
_SYMPOSIUM = "Chemical Engineering Progress Symposium Series"
_BY_DOGDAS = f"As given by {_DOGDAS}"
_BY_HT = "As given by the Python package ht 1.2."
_BY_FLUIDS = "As given by the Python package fluids 1.3."
_BY_FINTUBE = "As given by the Python package fintube-hx 0.1."

CITATIONS = {
    "Gönül 2020": _GONUL,
    "hxopt's fit to the CFD runs of Gönül 2020": f"Fitted to tables C.1 to C.3 of {_GONUL}",
    **{
        f"{authors}, as given by Gönül 2020": f"{authors}, as given by {_GONUL}"
        for authors in (
            "Hoke et al.",
            "Lum and Clausing",
            "Lee et al.",
            "Tanda and Tagliafico",
            "Espíndola et al.",
        )
    },
    **{
        authors: f"{authors}, as given by {_DOGDAS}"
        for authors in (
            "Ward and Young",
            "Žukauskas",
            "Dağsöz",
            "Gray and Webb",
            "McQuiston",
            "Kayansayan",
        )
    },
    "Gianolio": (
        "E. Gianolio and F. Cuti, Heat transfer coefficients and pressure drop for air coolers "
        f"under induced and forced draft, Heat Transfer Engineering 3, 1981, 38-48. {_BY_DOGDAS}"
    ),
    "Briggs and Young": (
        "D. E. Briggs and E. H. Young, Convection heat transfer and pressure drop of air flowing "
        f"across triangular pitch banks of finned tubes, {_SYMPOSIUM} 59(41), 1963, 1-10. "
        + _BY_DOGDAS
    ),
    "Robinson and Briggs": (
        "K. K. Robinson and D. E. Briggs, Pressure drop of air flowing across triangular pitch "
        f"banks of finned tubes, {_SYMPOSIUM} 62(64), 1966, 177-184. {_BY_DOGDAS}"
    ),
    "Schmidt (VDI)": (
        f"VDI Heat Atlas, 2nd edition, Springer, 2010. {_BY_DOGDAS} The constants for fewer than "
        "four rows are those of the Python package ht 1.2."
    ),
    "ESDU 86022": (
        "High-Fin Staggered Tube Banks: Heat Transfer and Pressure Drop for Turbulent Single Phase "
        f"Gas Flow, ESDU 86022, 1986. {_BY_HT}"
    ),
    "Rich": (
        "D. G. Rich, The effect of fin spacing on the heat transfer and friction performance of "
        f"multi-row, smooth plate fin-and-tube heat exchangers, ASHRAE Transactions. {_BY_DOGDAS}"
    ),
    "Jakob": (
        "M. Jakob, Heat transfer and flow resistance in cross flow of gases over tube banks, "
        "Transactions of the ASME, 1938. Not checked against the original."
    ),
    "Schmidt 1949": (
        "T. E. Schmidt, Heat transfer calculations for extended surfaces, Refrigerating "
        f"Engineering 57, 1949, 351-357. {_BY_DOGDAS}"
    ),
    "Wang, Chi and Chang": (
        "C.-C. Wang, K.-Y. Chi and C.-J. Chang, Heat transfer and friction characteristics of "
        f"plain fin-and-tube heat exchangers, part II: Correlation, {_IJHMT} 43, 2000, 2693-2700. "
        + _BY_FINTUBE
    ),
    "Wang, Lee, Chang and Lin": (
        "C.-C. Wang, C.-J. Lee, C.-T. Chang and S.-P. Lin, Heat transfer and friction correlation "
        f"for compact louvered fin-and-tube heat exchangers, {_IJHMT} 42, 1999, 1945-1956. "
        + _BY_FINTUBE
    ),
    "Wang, Hwang and Lin": (
        "C.-C. Wang, Y.-M. Hwang and Y.-T. Lin, Empirical correlations for heat transfer and flow "
        "friction characteristics of herringbone wavy fin-and-tube heat exchangers, International "
        f"Journal of Refrigeration 25, 2002, 673-680. {_BY_FINTUBE}"
    ),
    "Baş 2012": (
        "H. Baş, The Experimental Investigation of Heat Transfer and Pressure Drop in a Tube with "
        "Twisted Tape Inserts, MSc thesis, Erciyes University, 2012."
    ),
    "Manglik and Bergles": (
        "R. M. Manglik and A. E. Bergles, Heat transfer and pressure drop correlations for "
        "twisted-tape inserts in isothermal tubes: Part II, Transition and turbulent flows, "
        "Journal of Heat Transfer 115, 1993, 890-896. As given by the program pychemqt."
    ),
    "Dittus and Boelter": (
        "F. W. Dittus and L. M. K. Boelter, Heat transfer in automobile radiators of the tubular "
        f"type, University of California Publications in Engineering 2, 1930, 443-461. {_BY_HT}"
    ),
    "Colburn": (
        "A. P. Colburn, A method of correlating forced convection heat-transfer data and a "
        f"comparison with fluid friction, reprinted in {_IJHMT} 7, 1964, 1359-1384. {_BY_HT}"
    ),
    "Blasius": (
        "H. Blasius, Das Ähnlichkeitsgesetz bei Reibungsvorgängen in Flüssigkeiten, Mitteilungen "
        f"über Forschungsarbeiten auf dem Gebiete des Ingenieurwesens, 1913, 1-41. {_BY_FLUIDS}"
    ),
    "Petukhov": (
        "B. S. Petukhov, in Advances in Heat Transfer 6, Academic Press, 1970. Not checked against "
        "the original; it agrees with Colebrook's equation in the Python package fluids 1.3."
    ),
    "Gnielinski": (
        "V. Gnielinski, New equations for heat and mass transfer in turbulent pipe and channel "
        f"flow, International Chemical Engineering 16, 1976, 359-368. {_BY_HT}"
    ),
    "Petukhov, Kirillov and Popov": (
        "B. S. Petukhov and V. V. Kirillov, The problem of heat exchange in the turbulent flow of "
        f"liquids in tubes, Teploenergetika 4, 1958, 63-68. {_BY_HT}"
    ),
    "Hausen": (
        "H. Hausen, Darstellung des Wärmeüberganges in Rohren durch verallgemeinerte "
        "Potenzbeziehungen, Zeitschrift des VDI, Beiheft Verfahrenstechnik 4, 1943, 91-98. "
        + _BY_HT
    ),
    "Shah": (
        "M. M. Shah, A general correlation for heat transfer during film condensation inside "
        f"pipes, {_IJHMT} 22, 1979, 547-556. {_BY_HT}"
    ),
    "Cavallini, Smith and Zecchin": (
        "A. Cavallini, J. R. Smith and R. Zecchin, A dimensionless correlation for heat transfer "
        "in forced convection condensation, International Heat Transfer Conference, Tokyo, 1974, "
        f"309-313. {_BY_HT}"
    ),
    "Cavallini et al. 2006": (
        "A. Cavallini et al., Condensation in horizontal smooth tubes: a new heat transfer model "
        "for heat exchanger design, Heat Transfer Engineering 27, 2006. As given by the program "
        "ORCmKit."
    ),
    "Liu and Winterton": (
        "Z. Liu and R. H. S. Winterton, A general correlation for saturated and subcooled flow "
        "boiling in tubes and annuli, based on a nucleate pool boiling equation, "
        f"{_IJHMT} 34, 1991, 2759-2766. {_BY_HT}"
    ),
    "Silver, Bell and Ghaly": (
        "K. J. Bell and M. A. Ghaly, An approximate generalized design method for multicomponent/"
        "partial condensers, AIChE Symposium Series 69, 1973. Not checked against the original."
    ),
    "Friedel": (
        "L. Friedel, Improved friction pressure drop correlations for horizontal and vertical "
        f"two-phase pipe flow, European Two-Phase Flow Group Meeting, Ispra, 1979. {_BY_FLUIDS}"
    ),
    "Zivi": (
        "S. M. Zivi, Estimation of steady-state steam void-fraction by means of the principle of "
        f"minimum entropy production, Journal of Heat Transfer 86, 1964, 247-251. {_BY_FLUIDS}"
    ),
    "fully developed laminar flow": (
        "Fitted to a Ritz solution of the laminar flow, by benchmarks/thermal_triangular_duct.py."
    ),
    "Muzychka and Yovanovich": (
        "Y. S. Muzychka and M. M. Yovanovich, Pressure drop in laminar developing flow in "
        "noncircular ducts: a scaling and modeling approach, Journal of Fluids Engineering 131, "
        "2009, 111105. Taken from published codes, and not checked against the original."
    ),
    "Nellis and Klein": (
        "G. F. Nellis and S. A. Klein, Introduction to Engineering Heat Transfer, Cambridge "
        "University Press, 2021. As given by the Python package python-hvac."
    ),
    "the cross-flow article": (
        "Theoretical and Experimental Analysis of a Cross-Flow Heat Exchanger, a journal article; "
        "the copy used names no author."
    ),
}
