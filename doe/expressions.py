"""Formulas and comparisons typed by users, run on whole columns without `eval`.

A comparison gives a margin, which is above 0 where it is broken.
"""

import ast
import contextlib
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hxopt.errors import InputError
from hxopt.names import needs_quotes, suggestion

Columns = Any  # a DataFrame, or a mapping of names to arrays

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "FloorDiv": np.floor_divide,
    "Mod": np.mod,
    "Pow": np.power,
    "USub": np.negative,
    "UAdd": np.positive,
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "round")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sin", "cos", "tan", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "radians", "degrees")},
}
_OF_MANY = ("min", "max")
_FUNCTIONS = (*_OF_ONE, *_OF_MANY, "mean", "at", "baseline")
_CONSTANTS = {"pi": np.pi}
_LONGEST_TEXT = 2000
_ROUNDING = 1e-12  # so that 0.3 >= 3 * 0.1 holds


class Node(NamedTuple):
    """A part of an expression, which is a function of columns.

    The operands are nodes, except that a "value" holds a number or a text, a "column" or a
    "constant" its name, and a "baseline" its node and what gives the baseline's values.
    """

    operation: str
    operands: list[Any]

    def evaluate(self, columns: Columns) -> Any:
        operation, operands = self
        match operation:
            case "value":
                return operands[0]
            case "column":
                return _as_array(columns[operands[0]])
            case "constant":
                return _as_array(columns.get(operands[0], _CONSTANTS[operands[0]]))
            case "baseline":
                return operands[0].evaluate(operands[1]())
        return _OPERATIONS[operation](*[each.evaluate(columns) for each in operands])

    def __call__(self, columns: Columns) -> Any:
        return self.evaluate(columns)

    def names(self, *kinds: str) -> Iterator[str]:
        """Yield the name of each "column" or "constant" within it, as `kinds` asks."""
        if self.operation in kinds:
            yield self.operands[0]
        for each in self.operands:
            if isinstance(each, Node):
                yield from each.names(*kinds)

    def joined_by(self, operation: str) -> list["Node"]:
        """Return what "And", or else "Or", joins at the top."""
        if self.operation != operation:
            return [self]
        return [inner for each in self.operands for inner in each.joined_by(operation)]


class _Parsed:
    """Text parsed into a tree of nodes, `root`. Names with spaces or signs go in backticks.

    `names` lists the columns that it needs. `constants` lists those of its names, such as pi, that
    have a value of their own unless a column has that name. `baseline` holds the values that
    `baseline(Q)` reads.
    """

    def __init__(self, text: str, baseline: Mapping[str, Any] | None = None) -> None:
        if not isinstance(text, str):
            raise InputError(f"Write the expression as text, such as 'dP <= 25'; got {text!r}.")
        self.text, self.baseline, self.uses_baseline = text.strip(), baseline, False
        self.compared_with_text: list[tuple[str, str]] = []
        self._quoted: dict[str, str] = {}
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"An expression may hold {_LONGEST_TEXT} characters; split this one.")
        try:
            self._source = re.sub(r"`([^`]+)`", self._stand_in, self.text)
            self._tree = ast.parse(self._source, mode="eval").body
            self.root = self._compile(self._tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise self._refusal(
                "it is not a formula. Compare with <=, >= or ==, and put names that hold "
                "spaces or signs in backticks"
            ) from None
        self.names = list(dict.fromkeys(self.root.names("column")))
        self.constants = list(dict.fromkeys(self.root.names("constant")))

    def __repr__(self) -> str:
        return repr(self.text)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.text,) if self.baseline is None else (self.text, self.baseline)

    def baseline_values(self) -> Mapping[str, Any]:
        """Return what `baseline(...)` reads, or refuse if there is no baseline."""
        if self.baseline is None:
            raise self._refusal(
                "baseline() works only in the constraints and derived outputs of a Study that "
                "has a baseline"
            )
        return self.baseline

    def names_among(self, known: Iterable[str]) -> list[str]:
        """Return `names`, and each of `constants` that is the name of a `known` column."""
        return [*self.names, *(name for name in known if name in self.constants)]

    def _compile(self, node: ast.expr) -> Node:
        raise NotImplementedError

    def _evaluate(self, columns: Columns) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.root.evaluate(columns), dtype=float)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise self._refusal("it calculates with text; compare text with == or !=") from None

    def _stand_in(self, match: re.Match[str]) -> str:
        key = f"_quoted_{len(self._quoted)}_"
        self._quoted[key] = match[1]
        return key

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"Cannot use {self.text!r}: {reason.rstrip('.')}.")

    def _name(self, node: ast.Name) -> str:
        # Python folds look-alike letters (µ to μ) in identifiers; the column keeps its own.
        typed = ast.get_source_segment(self._source, node) or node.id
        return self._quoted.get(typed, typed)

    def _column(self, node: ast.expr) -> str | None:
        """Return the column that a name stands for, or a feature of a profile, such as max(T)."""
        match node:
            case ast.Name():
                return self._name(node)
            case ast.Call(ast.Name(id="min" | "max" | "mean" as kind), [ast.Name() as name], []):
                return f"{kind} of {self._name(name)}"
            case ast.Call(ast.Name(id="at"), [ast.Name() as name, place], []):
                with contextlib.suppress(ValueError, TypeError):
                    return f"value at {float(ast.literal_eval(place)):.12g} of {self._name(name)}"
        return None

    def _value(self, node: ast.expr) -> Node:
        match node:
            case ast.Constant(value=str() as text):
                return Node("value", [text])
            case ast.Constant(value=int() | float() as number):
                return Node("value", [float(number)])
            case ast.Name(id=name) if name in _CONSTANTS:
                return Node("constant", [name])
            case _ if column := self._column(node):
                return Node("column", [column])
            case ast.BinOp(op=ast.BitXor()):
                raise self._refusal("write powers with **, not ^")
            case ast.BinOp(left, op, right) if type(op).__name__ in _ARITHMETIC:
                return Node(type(op).__name__, [self._value(left), self._value(right)])
            case ast.UnaryOp(op, operand) if type(op).__name__ in _ARITHMETIC:
                return Node(type(op).__name__, [self._value(operand)])
            case ast.IfExp(test, then, otherwise):
                return Node("pick", [self._test(test), self._value(then), self._value(otherwise)])
            case ast.Call(ast.Name(id="round"), [number, ast.Constant(int() as decimals)], []):
                return Node("round", [self._value(number), Node("value", [decimals])])
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(name, [self._value(each) for each in arguments])
        raise self._refusal(
            f"{ast.unparse(node)!r} is not allowed there. Use numbers, names, + - * / ** // % "
            f"and {', '.join(_FUNCTIONS)}"
        )

    def _call(self, name: str, arguments: list[Node]) -> Node:
        if (name in _OF_ONE and len(arguments) == 1) or (name in _OF_MANY and len(arguments) > 1):
            return Node(name, arguments)
        if name == "baseline" and len(arguments) == 1:
            self.uses_baseline = True
            return Node(name, [arguments[0], self.baseline_values])
        if name == "round":
            raise self._refusal("write round(x), or round(x, 2) for two decimals")
        if name in ("mean", "at"):
            raise self._refusal("write mean(T), or at(T, 2.5) with a number, for a profile T")
        if name in _FUNCTIONS:
            takes = "two values or more, or a profile" if name in _OF_MANY else "one value"
            raise self._refusal(f"{name} takes {takes}")
        raise self._refusal(f"no function {name!r}. {suggestion(name, _FUNCTIONS)}")

    def _test(self, node: ast.expr) -> Node:
        match node:
            case ast.BoolOp(op, values):
                return Node(type(op).__name__, [self._test(each) for each in values])
            case ast.UnaryOp(ast.Not(), operand):
                return Node("USub", [self._test(operand)])
            case ast.Compare(left, ops, rights):
                links = list(map(self._comparison, [left, *rights], ops, rights))
                return Node("And", links) if len(links) > 1 else links[0]
        raise self._refusal("it is not a comparison. Write it like 'dP <= 25'")

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Node:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, ast.List | ast.Tuple):
            if not right.elts:
                raise self._refusal("its list is empty")
            any_equal = Node("min", [self._comparison(left, ast.Eq(), v) for v in right.elts])
            return any_equal if isinstance(op, ast.In) else Node("USub", [any_equal])
        if type(op).__name__ not in _MARGINS:
            raise self._refusal("compare with <, <=, >, >=, ==, != or in [...]")
        for one, other in ((left, right), (right, left)):
            match one, other:
                case ast.Name() as name, ast.Constant(value=str() as text):
                    self.compared_with_text.append((self._name(name), text))
        return Node(type(op).__name__, [self._value(left), self._value(right)])


class Formula(_Parsed):
    """Arithmetic over named columns, such as ``j / f**(1/3)``.

    Parameters
    ----------
    text : str
        The formula.
    baseline : dict, optional
        The values that ``baseline(Q)`` reads.

    Examples
    --------
    >>> Formula("round(L / 0.2)")({"L": [1.0, 2.05]})
    array([ 5., 10.])
    """

    def _compile(self, node: ast.expr) -> Node:
        return self._value(node)

    def __call__(self, columns: Columns) -> np.ndarray:
        return self._evaluate(columns)


class Comparison(NamedTuple):
    """A piece of a condition. `sides` gives both sides of an equality."""

    names: list[str]
    margin: Node
    sides: list[Node] | None


class Condition(_Parsed):
    """A comparison over named columns, such as ``dP <= 25``; several join with and, or, not.

    Parameters
    ----------
    text : str
        The comparison.
    baseline : dict, optional
        The values that ``baseline(Q)`` reads.

    Examples
    --------
    >>> Condition("dP <= 25").holds({"dP": [20, 30]})
    array([ True, False])
    """

    def margin(self, columns: Columns) -> np.ndarray:
        """Return how far each row is from the limit: above 0 where the condition is broken."""
        return self._evaluate(columns)

    def holds(self, columns: Columns) -> np.ndarray:
        """Return which rows meet the condition."""
        return self.margin(columns) <= 0

    def clauses(self) -> list[list[Comparison]]:
        """Return the condition in pieces: it holds if one piece of every list holds."""
        return [list(map(_piece, each.joined_by("Or"))) for each in self.root.joined_by("And")]

    def _compile(self, node: ast.expr) -> Node:
        return self._test(node)


def _piece(node: Node) -> Comparison:
    names = list(dict.fromkeys(node.names("column", "constant")))
    return Comparison(names, node, node.operands if node.operation == "Eq" else None)


def quote_names(text: str, known: Iterable[str]) -> str:
    """Put backticks around the known names in a formula that need them.

    Parameters
    ----------
    text : str
        A formula or a comparison.
    known : iterable of str
        The names that it may use. `a-b` stays a difference if `a` and `b` are among them too.

    Returns
    -------
    str

    Examples
    --------
    >>> quote_names("heat-flux >= 120", ["heat-flux", "dP"])
    '`heat-flux` >= 120'
    """
    names = {str(each) for each in known}
    odd = [
        name
        for name in sorted(names, key=len, reverse=True)
        if needs_quotes(name) and "`" not in name and not _is_formula(name, names)
    ]
    if not odd or not isinstance(text, str):
        return text
    pattern = rf"""(?<![\w.])({"|".join(map(re.escape, odd))})(?![\w.])|`[^`]*`|'[^']*'|"[^"]*\""""
    return re.sub(pattern, lambda found: f"`{found[1]}`" if found[1] else found[0], text)


def _is_formula(name: str, known: set[str]) -> bool:
    """Return whether a name would also make sense as arithmetic on other names."""
    if name in ("and", "or", "not", "in", "if", "else"):
        return True
    try:
        tree = ast.parse(name.strip(), mode="eval")
    except (SyntaxError, ValueError):
        return False
    nodes = list(ast.walk(tree))
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    words = [node for node in nodes if isinstance(node, ast.Name)]
    if any(isinstance(node, ast.Attribute | ast.Subscript) for node in nodes):
        return False
    return all(w.id in (_FUNCTIONS if w in functions else {*known, *_CONSTANTS}) for w in words)


def _either(margin: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(margin), np.nan, np.where(margin <= 0, then, otherwise))


def _as_array(column: Any) -> np.ndarray:
    values = np.asarray(column)
    return values.astype(float) if values.dtype.kind in "iub" else values


def _slack(a: Any, b: Any) -> Any:
    size = np.maximum(np.abs(a), np.abs(b))
    return _ROUNDING * np.where(np.isfinite(size), size, 0) + np.finfo(float).tiny


def _unequal(a: Any, b: Any) -> Any:
    if any(np.asarray(side).dtype.kind != "f" for side in (a, b)):
        return np.where(operator.eq(np.asarray(a, dtype=object), b), -1.0, 1.0)
    return np.abs(a - b) - _slack(a, b)


_MARGINS: dict[str, Callable[..., Any]] = {
    "LtE": lambda a, b: a - b - _slack(a, b),
    "Lt": lambda a, b: a - b + _slack(a, b),
    "GtE": lambda a, b: b - a - _slack(a, b),
    "Gt": lambda a, b: b - a + _slack(a, b),
    "Eq": _unequal,
    "NotEq": lambda a, b: -_unequal(a, b),
}
_OPERATIONS = _ARITHMETIC | _OF_ONE | _MARGINS | {"pick": _either}
_OPERATIONS |= dict.fromkeys(("min", "Or"), lambda *values: reduce(np.minimum, values))
_OPERATIONS |= dict.fromkeys(("max", "And"), lambda *values: reduce(np.maximum, values))
