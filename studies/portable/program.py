"""A calculation as a list of steps in a few operations, which every language has.

A tree is a number, ["x", i] for an input, ["v", k] for an earlier step, or an operation followed
by its operands. It holds no text of the user's: a text choice is a number.
"""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from doe.expressions import Condition, Formula

Tree = Any

FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "floor", "sin", "cos", "tan", "tanh")
FUNCTIONS += ("asin", "acos", "atan")  # type: ignore[assignment]
# Besides these and FUNCTIONS, a language needs:
#   pick(m, a, b)    a if m <= 0, b if m > 0, and NaN if m is
#   broken(m)        0 if m <= 0, else 1
#   polynomial, radial    the two sums of an expansion, over a table with the weights first
_OPERATIONS = {"Add": 2, "Sub": 2, "Mult": 2, "Div": 2, "Pow": 2, "max": 2, "USub": 1}
_OPERATIONS |= {"pick": 3, "broken": 1} | dict.fromkeys(FUNCTIONS, 1)

# The rest of doe/expressions.py. A comparison gives a margin, which is above 0 where it is broken.
_DEFINITIONS = {
    "UAdd": "a",
    "min": "-max(-a, -b)",
    "ceil": "-floor(-a)",
    "radians": f"a * {math.pi / 180}",
    "degrees": f"a * {180 / math.pi}",
    "round": "to_even(floor(a + 0.5), a)",
    "to_even": "a - pick(0.5 - (a - b), a - 2 * floor(a / 2), 0)",
    # 1 // 0.1 is 9, as 0.1 is stored a little too large. Splitting b keeps that digit.
    "FloorDiv": "lowered(floor(a / b), a, b, floor(b * 1048576) / 1048576)",
    "lowered": "a - broken(-((b - a * d) - a * (c - d)) / c)",
    "Mod": "a - b * (a // b)",
    "slack": "1e-12 * max(abs(a), abs(b)) + 1e-300",
    "LtE": "a - b - slack(a, b)",
    "Lt": "a - b + slack(a, b)",
    "GtE": "b - a - slack(a, b)",
    "Gt": "b - a + slack(a, b)",
    "Eq": "abs(a - b) - slack(a, b)",
    "NotEq": "slack(a, b) - abs(a - b)",
    # Within the share c, unless both are whole numbers.
    "near": "pick(a - floor(a) + (b - floor(b)), Eq(a, b), abs(a - b) - c * size(a, b))",
    "size": "pick(min(abs(a), abs(b)), 1, min(abs(a), abs(b)))",
}


class UnsupportedError(Exception):
    """A formula uses a name or a function that the program lacks."""


@dataclass
class Program:
    steps: list[Tree] = field(default_factory=list)
    tables: list[np.ndarray] = field(default_factory=list)
    names: dict[str, Tree] = field(default_factory=dict)  # what the user's names stand for
    texts: list[str] = field(default_factory=list)  # in a formula, a text is its place here
    inactive: dict[str, Tree] = field(default_factory=dict)  # 1 where a `when` does not hold

    def step(self, tree: Tree) -> Tree:
        """Return a reference to a new step, or to an equal one."""
        if isinstance(tree, list) and tree[0] == "v":
            return tree
        if tree not in self.steps:
            self.steps.append(tree)
        return ["v", self.steps.index(tree)]

    def calculate(self, text: str, **values: Tree) -> Tree:
        """Return the tree of a formula of ours."""
        trees = {k: v if isinstance(v, list) else float(v) for k, v in values.items()}
        return self._walk(ast.parse(text, mode="eval").body, lambda node: trees[node.id], None)

    def table_sum(self, operation: str, table: np.ndarray, point: Sequence[Tree]) -> Tree:
        self.tables.append(table)
        return self.step([operation, len(self.tables) - 1, *map(self.step, point)])

    def formula(self, formula: Formula) -> Tree:
        """Return the tree of a user's formula."""
        return self._walk(formula._tree, lambda node: self._named(formula, node), formula)

    def margin(self, condition: Condition, near: float = 0, if_inactive: float = 0) -> Tree:
        """Return a condition's margin. Equalities hold within the share `near`.

        Unless `if_inactive` is 0, it is the margin of a comparison with an inactive variable.
        """

        def walk(node: ast.expr) -> Tree:
            match node:
                case ast.BoolOp(op, values):
                    return self.apply(
                        "max" if isinstance(op, ast.And) else "min", *map(walk, values)
                    )
                case ast.Compare(left, [_, _, *_] as ops, rights):
                    pairs = zip([left, *rights], ops, rights, strict=False)
                    return self.apply("max", *(walk(ast.Compare(a, [o], [b])) for a, o, b in pairs))
                case ast.Compare(left, [ast.Eq()], [right]) if near:
                    tree = self.apply("near", value(left), value(right), near)
                case _:
                    tree = value(node)
            used = [condition._name(each) for each in ast.walk(node) if isinstance(each, ast.Name)]
            flags = [self.inactive[name] for name in used if name in self.inactive]
            if flags and if_inactive:
                return ["pick", self.apply("max", *flags), tree, float(if_inactive)]
            return tree

        def value(node: ast.expr) -> Tree:
            return self._walk(node, lambda name: self._named(condition, name), condition)

        return walk(condition._tree)

    def apply(self, operation: str, *operands: Tree) -> Tree:
        if operation in ("min", "max") and len(operands) != 2:
            return reduce(lambda a, b: self.apply(operation, a, b), operands)
        if _OPERATIONS.get(operation) == len(operands):
            return [operation, *operands]
        if operation not in _DEFINITIONS:
            raise UnsupportedError(operation)
        simple = [self.step(o) if isinstance(o, list) else o for o in operands]
        return self.calculate(_DEFINITIONS[operation], **dict(zip("abcd", simple, strict=False)))

    def code(self, text: str) -> float:
        if text not in self.texts:
            self.texts.append(text)
        return float(self.texts.index(text))

    def _named(self, expression: Formula | Condition, node: ast.expr) -> Tree:
        name = expression._column(node) or ""
        if name not in self.names and name != "pi":
            raise UnsupportedError(name)
        return self.names.get(name, math.pi)

    def _walk(self, node: ast.expr, named: Callable[[Any], Tree], source: Any) -> Tree:
        def walk(part: ast.expr) -> Tree:
            return self._walk(part, named, source)

        match node:
            case ast.Constant(str() as text):
                return self.code(text)
            case ast.Constant(int() | float() as number):
                return min(float(number), 1e308)
            case ast.Name():
                return named(node)
            case ast.Call() if source and source._column(node):
                return named(node)
            case ast.Call(ast.Name(id="baseline")):
                value = np.asarray(source._value(node)({})).item()
                return self.code(value) if isinstance(value, str) else constant(value)
            case ast.Call(ast.Name(id="round"), [number, ast.Constant(int() as decimals)]):
                return self.calculate("round(a * b) / b", a=walk(number), b=10.0**decimals)
            case ast.Call(ast.Name(id=function), arguments):
                return self.apply(function, *map(walk, arguments))
            case ast.IfExp(test, then, otherwise):
                return ["pick", walk(test), walk(then), walk(otherwise)]
            case ast.BoolOp(op, values):
                return self.apply("max" if isinstance(op, ast.And) else "min", *map(walk, values))
            case ast.UnaryOp(ast.Not(), operand):
                return ["USub", walk(operand)]
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [ast.List(of) | ast.Tuple(of)]):
                margin = self.apply("min", *(self.apply("Eq", walk(left), walk(v)) for v in of))
                return margin if isinstance(op, ast.In) else ["USub", margin]
            case ast.Compare(left, [op], [right]):
                return self.apply(type(op).__name__, walk(left), walk(right))
            case ast.Compare(left, ops, rights):
                pairs = zip([left, *rights], ops, rights, strict=False)
                return self.apply("max", *(walk(ast.Compare(a, [o], [b])) for a, o, b in pairs))
            case ast.BinOp(left, op, right):
                return self.apply(type(op).__name__, walk(left), walk(right))
            case ast.UnaryOp(op, operand):
                return self.apply(type(op).__name__, walk(operand))
        raise UnsupportedError(ast.unparse(node))

    def run(self, x: np.ndarray) -> np.ndarray:
        """Return every step, as a column, for each row of inputs."""
        values = np.empty((len(self.steps), len(x)))

        def value(tree: Tree) -> Any:
            match tree:
                case ["x", i]:
                    return x[:, i]
                case ["v", k]:
                    return values[k]
                case ["polynomial" | "radial" as operation, k, *point]:
                    table, is_radial = self.tables[k], operation == "radial"
                    terms: Any = 1.0
                    for column, each in zip(table.T[1:], point, strict=True):
                        at = value(each)[:, None]
                        if is_radial:
                            terms = terms + (at - column) ** 2
                        else:
                            terms = terms * (at ** np.arange(4))[:, column.astype(int)]
                    return (terms * np.sqrt(terms) if is_radial else terms) @ table[:, 0]
                case [operation, *operands]:
                    return _NUMPY[operation](*map(value, operands))
            return np.float64(tree)

        with np.errstate(all="ignore"):
            for k, tree in enumerate(self.steps):
                values[k] = value(tree)
        return values.T


_NUMPY: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in FUNCTIONS} | {
    **{"Add": np.add, "Sub": np.subtract, "Mult": np.multiply, "Div": np.divide, "Pow": np.power},
    **{"USub": np.negative, "max": np.maximum, "nan": lambda: np.nan},
    "pick": lambda m, a, b: np.where(m <= 0, a, np.where(m > 0, b, np.nan)),
    "broken": lambda m: np.where(m <= 0, 0.0, 1.0),
}


def constant(value: float) -> Tree:
    return float(value) if math.isfinite(value) else ["nan"]


_COMMON = {name: f"{name}({{}})" for name in (*FUNCTIONS, "broken")} | {
    **{"Add": "({} + {})", "Sub": "({} - {})", "Mult": "({} * {})", "Div": "({} / {})"},
    **{"USub": "(-{})", "pick": "pick({}, {}, {})"},
}


def source(tree: Tree, language: Mapping[str, str | Callable[..., str]]) -> str:
    """Write a tree in a language, which gives a pattern or a function for each operation."""
    if not isinstance(tree, list):
        return f"({tree!r})" if repr(tree).startswith("-") else repr(tree)
    operation, *operands = tree
    pattern = language.get(operation) or _COMMON[operation]
    # Inputs, steps and tables go by a whole number, which is passed on as it is.
    parts = [each if isinstance(each, int) else source(each, language) for each in operands]
    return pattern(*parts) if callable(pattern) else pattern.format(*parts)
