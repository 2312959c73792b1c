"""The portable form as source code: for each language, its operations and a template."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from studies.portable.about import About, printable
from studies.portable.program import FUNCTIONS, source


def _sums(pattern: str) -> dict[str, Callable[..., str]]:
    def written(name: str) -> Callable[..., str]:
        return lambda table, *point: pattern.format(name=name, k=table, point=", ".join(point))

    return {name: written(name) for name in ("polynomial", "radial")}


_PYTHON = {
    **{name: f"np.{name}({{}})" for name in FUNCTIONS},
    **{f"a{name}": f"np.arc{name}({{}})" for name in ("sin", "cos", "tan")},  # for numpy 1
    **{"x": "x[{}]", "v": "v[{}]", "nan": "np.nan", "max": "np.maximum({}, {})"},
    **{"Div": "np.divide({}, {})", "Pow": "np.power({}, {})"},
    **{"pick": "_pick({}, {}, {})", "broken": "_broken({})"},
    **_sums("_{name}(_TABLES[{k}], {point})"),
}
_C = {
    **{"x": "x[{}]", "v": "v[{}]", "nan": "NAN", "max": "larger({}, {})"},
    **{"abs": "fabs({})", "Pow": "pow({}, {})"},
    **_sums("{name}(table{k}, COUNT(table{k}), (const double[]){{{point}}})"),
}
_MATLAB = {
    **{name: f"real_or_nan({name}({{}}))" for name in ("sqrt", "log", "log10", "asin", "acos")},
    **{"x": lambda i: f"x(:, {i + 1})", "v": lambda k: f"v(:, {k + 1})"},
    **{"Mult": "({} .* {})", "Div": "({} ./ {})", "Pow": "real_or_nan({} .^ {})"},
    **{"nan": "NaN", "max": "larger({}, {})"},
    **_sums("{name}(table{k}(), [{point}])"),
}
_LANGUAGES: dict[str, Any] = {"python": _PYTHON, "c": _C, "matlab": _MATLAB}


def code(language: str, about: About, name: str) -> bytes:
    steps = [source(tree, _LANGUAGES[language]) for tree in about.form.program.steps]
    return rendered(f"{language}.jinja", about, name=name, steps=steps)


def rendered(template: str, about: About, **parts: Any) -> bytes:
    page = _environment().get_template(template)
    return page.render(parts, about=about, form=about.form).encode("utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates", encoding="utf-8"),
        autoescape=lambda name: ".xml" in str(name),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "numbers": lambda row: ", ".join(repr(float(each)) for each in row),
        "literal": ascii,
        "printable": printable,
        "quoted": lambda text: "'" + printable(text).replace("'", "''") + "'",
    }
    return environment
