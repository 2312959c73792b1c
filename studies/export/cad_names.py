"""Parameter names that each CAD program accepts."""

import itertools
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from studies.export.selection import Selection


def _words(*lists: str) -> str:
    return "|".join(" ".join(lists).split())


def _identifier(name: str) -> str:
    if re.fullmatch(r"[A-Za-z]\w*", name, re.A):
        return name
    name = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    name = re.sub(r"[\W_]+", "_", name, flags=re.A).strip("_")
    return name if name[:1].isalpha() else f"p_{name}".rstrip("_")


def _in_ascii(letter: str) -> str:
    if letter.isascii() or unicodedata.combining(letter):
        return letter if letter.isascii() else ""
    known_as = unicodedata.name(letter, "")
    if known_as.startswith("GREEK"):
        return f"_{known_as.split()[-1].lower()}_"
    if found := re.fullmatch(r"LATIN (\w+) LETTER (?:DOTLESS |SHARP )?(\w\w?)\b.*", known_as):
        return found[2] if found[1] == "CAPITAL" else found[2].lower()
    return f"u{ord(letter):04x}" if letter.isalpha() else "_"


class Rules(NamedTuple):
    program: str
    reserved: str = ""  # a pattern
    sanitise: Callable[[str], str] = _identifier
    ignores_case: bool = False
    longest: int = 120
    is_certain: bool = False  # if not, a reserved word that the user asks for is let through


_FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh sqrt abs exp ln log floor ceil min max if"
_AUTODESK = _words(
    _FUNCTIONS,
    "PI E round sign pow random mm cm m km in ft yd mi mil micron deg rad grad sr ul s hr g kg lb",
    "oz N lbf Pa MPa psi ksi W hp J cal K C F A V H T S Hz rpm l gal mol",
)
_FREECAD = _words(
    "nm um mm cm dm m km l ml Hz kHz MHz GHz THz ug mg g kg t s min h A nA uA mA kA MA K mK uK mol",
    "nmol umol mmol cd in ft thou mil yd mi mph sqft cft lb lbm oz st cwt lbf N mN kN MN Pa kPa",
    "MPa GPa bar mbar Torr mTorr uTorr psi ksi Mpsi W nW uW mW kW VA V kV mV MS kS S mS uS Ohm",
    "kOhm MOhm C T mT G Wb F mF uF nF pF H mH uH nH J mJ kJ Nm VAs CV Ws kWh eV keV MeV cal kcal",
    "deg rad gon M AS Oe pi e None True true False false",
    "Label Label2 Visibility ExpressionEngine cells columnWidths rowHeights",  # of the sheet itself
    r"[A-Z]{1,2}\d{1,5}",  # a cell
)
FUSION = Rules("Fusion", _AUTODESK)
INVENTOR = Rules("Inventor", _AUTODESK)
FREECAD = Rules("FreeCAD", _FREECAD, is_certain=True)
NX = Rules("NX", _words(_FUNCTIONS, "pi else"), ignores_case=True)
CREO = Rules(
    "Creo",
    _words(
        _FUNCTIONS, r"pi g c[1-4] yes no true false else endif (?:[krs]?d|p|tp|tm|tpm)\d+ hxopt_\w+"
    ),
    ignores_case=True,
    longest=31,
)
# A name with @ or $ is a whole header, which only the user can know.
SOLIDWORKS = Rules(
    "SOLIDWORKS",
    sanitise=lambda name: name if re.fullmatch(r"\$\w.*|\w[^@]*@.+", name) else _identifier(name),
    ignores_case=True,
)


def cad_names(selection: Selection, rules: Rules) -> dict[str, str]:
    """A distinct, valid name for each parameter. Names that are valid already come first."""
    asked = selection.names
    wanted = {name: asked.get(name, name) for name in selection.units}
    valid = {}
    for name, new in wanted.items():
        new = rules.sanitise(new) if name in asked else _identifier(new)
        is_reserved = re.fullmatch(rules.reserved, new, re.I if rules.ignores_case else 0)
        is_trusted = name in asked and not rules.is_certain
        valid[name] = (new + "_" if is_reserved and not is_trusted else new)[: rules.longest]
    names, taken = {}, set()
    fold: Callable[[str], str] = str.lower if rules.ignores_case else str
    for name in sorted(wanted, key=lambda name: (valid[name] != wanted[name], name not in asked)):
        stem = valid[name][: rules.longest - 4].rstrip("_")
        others = (f"{stem}_{number}" for number in itertools.count(2))
        names[name] = next(
            new for new in itertools.chain([valid[name]], others) if fold(new) not in taken
        )
        taken.add(fold(names[name]))
    # Those that only the built-in model brought in are nobody's choice, and go without a word.
    changed = [
        f"{wanted[name]!r} is {names[name]}"
        for name in wanted
        if names[name] != wanted[name] and (name in asked or name in selection.result.space.names)
    ]
    if changed:
        selection.remarks.append(
            f"{rules.program} cannot take every name, so {', '.join(changed)}. "
            "To choose others, give names= (or --name)."
        )
    return names
