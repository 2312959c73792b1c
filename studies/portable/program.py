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

from doe.expressions import Condition, Node

Tree = Any

FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "floor", "sin", "cos", "tan", "tanh")
FUNCTIONS += ("asin", "acos", "atan")  # type: ignore[assignment]
# Besides these and FUNCTIONS, a language needs:
#   pick(m, a, b)    a if m <= 0, b if m > 0, and NaN if m is
#   broken(m)        0 if m <= 0, else 1
#   polynomial, radial    the two sums of an expansion, over a table with the weights first
_OPERATIONS = ("Add", "Sub", "Mult", "Div", "Pow", "USub", "max", "pick", "broken", *FUNCTIONS)
_JOINS = {"And": "max", "Or": "min"}  # of margins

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
    """A formula uses a name that the program lacks."""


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
        return ["v", self.steps.index(tree)] if tree in self.steps else self.own_step(tree)

    def own_step(self, tree: Tree) -> Tree:
        """Return a reference to a new step, which a page can overwrite."""
        self.steps.append(tree)
        return ["v", len(self.steps) - 1]

    def calculate(self, text: str, **values: Tree) -> Tree:
        """Return the tree of a formula of ours."""
        trees = {k: v if isinstance(v, list) else float(v) for k, v in values.items()}

        def walk(node: ast.expr) -> Tree:
            match node:
                case ast.Name(name):
                    return trees[name]
                case ast.Call(ast.Name(function), arguments):
                    return self.apply(function, *map(walk, arguments))
                case ast.BinOp(left, op, right):
                    return self.apply(type(op).__name__, walk(left), walk(right))
                case ast.UnaryOp(op, operand):
                    return self.apply(type(op).__name__, walk(operand))
            return float(ast.literal_eval(node))

        return walk(ast.parse(text, mode="eval").body)

    def table_sum(self, operation: str, table: np.ndarray, point: Sequence[Tree]) -> Tree:
        self.tables.append(table)
        return self.step([operation, len(self.tables) - 1, *map(self.step, point)])

    def formula(self, node: Node) -> Tree:
        """Return the tree of a user's formula, or of a part of one."""
        match node:
            case Node("value", [str() as text]):
                return self.code(text)
            case Node("value", [number]):
                return min(number, 1e308)
            case Node("column" | "constant", [name]) if name in self.names:
                return self.names[name]
            case Node("column", [name]):
                raise UnsupportedError(name)
            case Node("constant" | "baseline"):
                value = np.asarray(node({})).item()
                return self.code(value) if isinstance(value, str) else constant(value)
            case Node("round", [number, Node("value", [decimals])]):
                return self.calculate("round(a * b) / b", a=self.formula(number), b=10.0**decimals)
        return self.apply(node.operation, *map(self.formula, node.operands))

    def margin(self, condition: Condition, near: float = 0, if_inactive: float = 0) -> Tree:
        """Return a condition's margin. Equalities hold within the share `near`.

        Unless `if_inactive` is 0, it is the margin of a comparison with an inactive variable.
        """

        def walk(node: Node) -> Tree:
            if node.operation in _JOINS:
                return self.apply(node.operation, *map(walk, node.operands))
            if node.operation == "Eq" and near:
                tree = self.apply("near", *map(self.formula, node.operands), near)
            else:
                tree = self.formula(node)
            used = dict.fromkeys(node.names("column", "constant"))
            flags = [self.inactive[name] for name in used if name in self.inactive]
            if flags and if_inactive:
                return ["pick", self.apply("max", *flags), tree, float(if_inactive)]
            return tree

        return walk(condition.root)

    def apply(self, operation: str, *operands: Tree) -> Tree:
        operation = _JOINS.get(operation, operation)
        if operation in ("min", "max") and len(operands) != 2:
            return reduce(lambda a, b: self.apply(operation, a, b), operands)
        if operation in _OPERATIONS:
            return [operation, *operands]
        simple = [self.step(o) if isinstance(o, list) else o for o in operands]
        return self.calculate(_DEFINITIONS[operation], **dict(zip("abcd", simple, strict=False)))

    def code(self, text: str) -> float:
        if text not in self.texts:
            self.texts.append(text)
        return float(self.texts.index(text))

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
