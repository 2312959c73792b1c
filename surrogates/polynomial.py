"""The classical response surface, with the regression table that Minitab prints."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement, product
from math import comb
from numbers import Integral
from typing import Any

import numpy as np

from hxopt.errors import InputError
from surrogates.base import State, Surface
from surrogates.hints import TakesHints
from surrogates.inputs import Array, Encoder, unit_box
from surrogates.least_squares import LeastSquares, independent_columns

Term = tuple[int, ...]  # the coded columns that are multiplied; () is the constant

_MAX_TERMS = 5000


def _columns(coded: Array, terms: list[Term]) -> Array:
    return np.column_stack([coded[:, term].prod(axis=1) for term in terms])


def _parents(term: Term) -> set[Term]:
    return {part for size in range(len(term)) for part in combinations(term, size)}


class Polynomial(TakesHints, Surface):
    """A least-squares polynomial in inputs coded to -1..1 over the table's range.

    Parameters
    ----------
    degree : int
        The highest total power.
    stepwise : bool
        Keep only the significant terms, and the terms of lower degree within them.
    alpha : float
        The significance level for `stepwise`.
    blocks : names or positions of inputs, optional
        Blocking factors, such as the day of a test. Each level of one, be it text or a number,
        shifts the output by a constant, and is not crossed with other inputs. A level that was
        not in the table gets the mean of the shifts.

    Attributes
    ----------
    table_ : DataFrame
        Each term's `coef`, `se`, `t` and `p`, in coded units.
    summary_ : dict
        `S`, `PRESS`, `r2`, `r2_adjusted` and `r2_predicted`.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"V": [1, 2, 3, 1, 2, 3], "day": [1, 1, 1, 2, 2, 2]})
    >>> Polynomial(2, blocks=["day"]).fit(X, [2, 5, 10, 4, 7, 12]).table_.index.tolist()
    ['1', 'V', 'day[1]', 'V*V']
    """

    def __init__(
        self,
        degree: int = 2,
        *,
        stepwise: bool = False,
        alpha: float = 0.15,
        blocks: Sequence[str | int] | None = None,
    ) -> None:
        self.degree = degree
        self.stepwise = stepwise
        self.alpha = alpha
        self.blocks = blocks

    def equation(self, coded: bool = False, digits: int = 8) -> str:
        """Return the polynomial as text.

        Parameters
        ----------
        coded : bool
            Write it for inputs coded to -1..1, and not in their own units.
        digits : int
            Significant digits of the coefficients.

        Returns
        -------
        str

        Examples
        --------
        >>> Polynomial(1).fit([[0], [1], [2]], [1, 3, 5]).equation()
        'y = 1 + 2*x0'
        """
        self._require_fitted()
        sums: dict[Term, float] = defaultdict(float)
        for term, coefficient in zip(self._terms, self._fitted.coefficients, strict=True):
            if coded:
                sums[term] = coefficient
                continue
            # Multiply out the coded factors, each of them gain * x + offset.
            for picks in product((True, False), repeat=len(term)):
                pairs = list(zip(term, picks, strict=True))
                parts = [self._gain[i] if pick else self._offset[i] for i, pick in pairs]
                sums[tuple(i for i, pick in pairs if pick)] += coefficient * np.prod(parts)
        text = f"{self._output_name} = {sums.pop(()):.{digits}g}"
        for term, value in sums.items():
            text += f" {'-' if value < 0 else '+'} {abs(value):.{digits}g}*{self._name(term)}"
        return text

    def _name(self, term: Term) -> str:
        return "*".join(self._names[i] for i in term) or "1"

    def _new_encoder(self, X: Any) -> Encoder:
        return Encoder(X, type(self).__name__, () if self.blocks is None else self.blocks)

    def _learn_coding(self, x: Array) -> None:
        """A text input is effect-coded: each level but the last against the last."""
        encoder = self._encoder
        low, span = unit_box(x)
        self._gain, self._offset = 2 / span, np.where(np.isinf(span), 0, -1 - 2 * low / span)
        self._names = [encoder.names[i] for i in encoder.source]
        self._mixing = np.diag(self._gain)
        for i, levels in encoder.levels.items():
            block = np.flatnonzero(encoder.source == i)
            self._gain[block], self._offset[block] = 1, 0
            self._mixing[block, block] = 1
            self._mixing[block[-1], block] -= 1
            for column, level in zip(block, levels, strict=True):
                self._names[column] += f"[{level}]"

    def _coded(self, x: Array) -> Array:
        return x @ self._mixing + self._offset

    def _all_terms(self, coded: Array) -> list[Term]:
        source, text = self._encoder.source, self._encoder.levels
        varying = np.flatnonzero(np.ptp(coded, axis=0)).tolist()
        crossed = [i for i in varying if source[i] not in self._encoder.factors]
        if (count := comb(len(crossed) + self.degree, self.degree)) > _MAX_TERMS:
            raise InputError(
                f"A polynomial of degree {self.degree} in {len(varying)} inputs has {count} terms "
                "and needs as many runs, which is too many to fit: lower the degree."
            )
        terms: list[Term] = [()]
        for size in range(1, self.degree + 1):
            products = combinations_with_replacement(varying if size == 1 else crossed, size)
            for term in sorted(products, key=lambda term: len(set(term))):
                levels = [source[i] for i in term if source[i] in text]
                if len(levels) == len(set(levels)):
                    terms.append(term)
        return terms

    def _search(self, x: Array, y: Array) -> State:
        if not isinstance(self.degree, Integral) or self.degree < 1:
            raise InputError(f"degree must be a whole number from 1 up, not {self.degree!r}.")
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie between 0 and 1, not {self.alpha!r}.")
        self._learn_coding(x)
        coded = self._coded(x)
        terms = self._all_terms(coded)
        if len(y) < len(terms) and not self.stepwise:
            raise InputError(
                f"A polynomial of degree {self.degree} in these inputs has {len(terms)} terms, so "
                f"it needs at least {len(terms)} runs; the table has {len(y)}. Add runs, lower "
                "the degree, set stepwise=True, or use GeneticAggregation."
            )
        if len(y) <= len(terms) and self.stepwise:
            terms = self._forward(coded, y, terms)
        kept = [terms[i] for i in independent_columns(_columns(coded, terms))]
        aliased = [self._name(term) for term in terms if term not in kept]
        if self.stepwise:
            kept = self._backward(coded, y, kept)
        return {"terms": [list(term) for term in kept], "aliased": aliased}

    def _regress(self, coded: Array, y: Array, terms: list[Term]) -> LeastSquares:
        return LeastSquares(_columns(coded, terms), y, self._hints.run_noise)

    def _forward(self, coded: Array, y: Array, terms: list[Term]) -> list[Term]:
        """Add the most significant term while there is one: for too few runs to fit them all."""
        chosen: list[Term] = [()]
        while len(chosen) < len(y) - 2:
            ready = [t for t in terms if t not in chosen and _parents(t) <= set(chosen)]
            if not ready:
                break
            basis = np.linalg.qr(_columns(coded, chosen))[0]
            rest = _columns(coded, ready)
            rest -= basis @ (basis.T @ rest)
            norms = np.linalg.norm(rest, axis=0)
            gains = np.abs(y @ rest) / np.where(norms > 1e-7, norms, np.inf)
            trial = [*chosen, ready[gains.argmax()]]
            if not gains.any() or not self._regress(coded, y, trial).p[-1] < self.alpha:
                break
            chosen = trial
        return [term for term in terms if term in chosen]

    def _backward(self, coded: Array, y: Array, terms: list[Term]) -> list[Term]:
        """Drop the least significant term that no other contains, while there is one."""
        while len(terms) > 1:
            needed = set().union(*map(_parents, terms))
            p = np.nan_to_num(self._regress(coded, y, terms).p, nan=1.0)
            p[[term in needed for term in terms]] = 0
            if p.max() <= self.alpha:
                break
            terms.pop(p.argmax())
        return terms

    def _build(self, state: State, x: Array, y: Array) -> None:
        self._learn_coding(x)
        self._terms = [tuple(term) for term in state["terms"]]
        self._fitted = self._regress(self._coded(x), y, self._terms)
        self.table_ = self._fitted.table([self._name(term) for term in self._terms])
        self.summary_ = self._fitted.summary()
        self._chunk = 2048

    def _predict(self, x: Array, with_std: bool, noise: bool) -> tuple[Array, Array | float]:
        terms = _columns(self._coded(x), self._terms)
        std = self._fitted.std(terms, noise, self._hints.noise or 0) if with_std else 0.0
        return terms @ self._fitted.coefficients, std

    def _describe(self) -> str:
        text = f"polynomial of degree {self.degree}, {len(self._terms)} terms"
        if self.stepwise:
            text += " after stepwise reduction"
        if aliased := self.state_["aliased"]:
            text += f"; the runs cannot tell {', '.join(aliased)} from other terms"
        return text
