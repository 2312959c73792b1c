"""How far each finned-tube correlation lies from Kays and London's measurements."""

from collections.abc import Mapping
from typing import Any

from thermal.bank import FRICTION, HEAT
from thermal.surface_table import accuracy_of, has

# Mean errors in per cent, from benchmarks/thermal_validation.py and thermal_kays_london.py.
ERRORS = {
    ("circular", "j"): {
        "schmidt": 12,
        "briggs-young": 15,
        "esdu": 13,
        "ward-young": 20,
        "zukauskas": 15,
        "gianolio": 13,
        "dagsoz": 14,
    },
    ("circular", "f"): {"esdu": 7, "robinson-briggs": 33, "zukauskas": 12, "dagsoz": 211},
    ("plate", "j"): {"gray-webb": 10, "mcquiston": 11, "kayansayan": 31, "rich": 11, "wang": 5},
    ("plate", "f"): {"wang": 29, "rich": 14},
}
_AGAINST = {
    "circular": "Kays and London's measurements on banks of small tubes with circular fins",
    "plate": "fits to Kays and London's measurements on one coil with plate fins",
}
_FACTORS = {
    "j": ("heat transfer", "correlation", HEAT),
    "f": ("friction", "friction_correlation", FRICTION),
}


def _checked(inputs: Mapping[str, Any]) -> dict[str, tuple[str, int]]:
    """Give the correlation that these inputs choose for j and for f, and its error, if known."""
    fin, found = inputs["fin"], {}
    if inputs["layout"] == "staggered" and fin in tuple(_AGAINST):
        for factor, (_, keyword, suited) in _FACTORS.items():
            name = str(inputs[keyword])
            name = next(iter(suited[fin, "staggered"])) if name == "auto" else name
            if name in ERRORS[fin, factor] and not has(inputs["j_f_table"], factor):
                found[factor] = name, ERRORS[fin, factor][name]
    return found


def bank_errors(inputs: Mapping[str, Any]) -> dict[str, float]:
    """Give those errors as shares, by the outputs that they belong to."""
    outputs = {"j": ("j", "h_air"), "f": ("f", "dP")}
    checked = _checked(inputs).items()
    return {name: error / 100 for factor, (_, error) in checked for name in outputs[factor]}


def bank_accuracy(inputs: Mapping[str, Any]) -> str:
    """Word the error of the correlations that these inputs of a FinnedTube choose."""
    fin, layout, table = inputs["fin"], inputs["layout"], inputs["j_f_table"]
    sentences = [accuracy_of(table)] if table else []
    factors = [factor for factor in _FACTORS if not has(table, factor)]
    if not factors:
        return sentences[0]
    checked = _checked(inputs).items()
    errors = [f"{error} % in {_FACTORS[factor][0]} ({name!r})" for factor, (name, error) in checked]
    if len(errors) == len(factors):
        verdict = f"Against {_AGAINST[fin]}, the air side is off on average by "
        verdict += " and ".join(errors) + "."
    else:
        verdict = f"The correlations for {layout} tubes with {fin} fins were not checked "
        verdict += "against measurements."
    return " ".join([verdict, *sentences])


def whole_coil_accuracy(inputs: Mapping[str, Any]) -> list[str]:
    """Word the errors against whole coils, from benchmarks/thermal_coils.py."""
    if "x_in" in inputs:
        said = ["On one R410A evaporator with louvred fins, the model is 1 K high in T_sat."]
    elif "refrigerant" in inputs:
        said = ["On one R410A condenser with louvred fins, the model is 1 K low in T_sat."]
    elif inputs.keys() & {"RH", "T_dew"}:
        said = ["On 15 wet coils with louvred fins, the duty is 8 % high."]
    else:
        return []
    if inputs.keys() & {"RH", "T_dew"}:
        said.append("dP is that of the dry coil; a wet one has more.")
    return said
