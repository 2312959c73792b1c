"""What every exported file says of itself."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from doe import Choice, Integer
from studies.portable.form import Form, Output, bounds


def printable(text: Any) -> str:
    """One line without control characters, which cannot leave a comment or an attribute."""
    return "".join(each if each.isprintable() else " " for each in str(text))


class About:
    def __init__(self, form: Form) -> None:
        self.form, self.findings, self.space = form, form.findings, form.space
        self.outputs = [each.name for each in form.outputs]
        self.choices = {k: list(v.levels()) for k, v in self.space.variables.items() if v.is_text}

    def unit(self, name: str) -> str:
        variable = self.space.variables.get(name)
        return printable(self.findings.units.get(name) or (variable.unit if variable else ""))

    def heading(self, name: str) -> str:
        return f"{name} [{self.unit(name)}]" if self.unit(name) else name

    @cached_property
    def designs(self) -> pd.DataFrame:
        """Those of the check values: the recommended design, and random ones."""
        lead = self.findings.candidates.head(1).filter(self.space.names)
        parts = [lead[self.space.contains(lead)]] if len(lead) else []
        designs = pd.concat([*parts, self.space.random(20, np.random.default_rng(1))])
        return designs[np.isfinite(self.form.predict(designs)).all(axis=1).to_numpy()].head(3)

    @cached_property
    def checks(self) -> list[tuple[list[float], list[float]]]:
        """Inputs, and the outputs that the file must give for them."""
        x, y = self.form.inputs(self.designs), self.form.predict(self.designs).to_numpy()
        return list(zip(x.tolist(), y.tolist(), strict=True))

    @property
    def slack(self) -> list[float]:
        """How far another program's rounding may move each output."""
        return [each.target / 10 for each in self.form.outputs]

    def variable(self, name: str) -> str:
        variable = self.space.variables[name]
        if name in self.choices:
            text = ", ".join(f'"{level}" ({i})' for i, level in enumerate(self.choices[name]))
        elif isinstance(variable, Choice):
            text = "one of " + ", ".join(f"{value:.12g}" for value in variable.values)
        else:
            text = "{:.12g} to {:.12g}".format(*bounds(variable))
            text += ", whole numbers" if isinstance(variable, Integer) else ""
        return self._labelled(name, f"{text}; used when {variable.when}" if variable.when else text)

    def output(self, output: Output) -> str:
        if output.name in [*self.space.names, *self.findings.exact_outputs]:
            return self._labelled(output.name, "exact")
        error = (
            f"held-out RMSE {output.rmse:.3g}" if np.isfinite(output.rmse) else "no held-out RMSE"
        )
        verdict = "MISSES the target" if output.is_missed else "target"
        return self._labelled(
            output.name,
            f"predicted; {error}; difference {output.difference:.2g} "
            f"({verdict} {output.target:.2g}; largest {output.largest:.2g})",
        )

    @cached_property
    def lines(self) -> list[str]:
        """None ends in the user's text, where a backslash would join the next line in C."""
        findings, about = self.findings, self.findings.description
        release = about["versions"]["hxopt"]
        lines = [
            f'The surfaces of the study "{findings.name}", from hxopt {release}.',
            "The outputs are predictions. Do not use them outside the bounds and rules.",
            *([] if findings.finished else ["The study had not finished."]),
            "",
            "Inputs, in order:",
            *(f"  {self.heading(name)}: {self.variable(name)}." for name in self.space.names),
            *(f"Rule: {rule}." for rule in self.space.rules),
            *(f"Condition {name}: {values}." for name, values in about["conditions"].items()),
            "",
            "Outputs, in order and in their own units:",
            *(f"  {self.heading(each.name)}: {self.output(each)}." for each in self.form.outputs),
            "",
            "The held-out RMSE is the error of the study's surface against runs that it never saw.",
            "The difference is that of this file from the study's own prediction, and comes on",
            f"top. 99 % of {self.form.effort.checks:,} random designs were within it.",
        ]
        if findings.random:
            lines.append(
                f"Left out, as statistics under uncertainty: {', '.join(findings.random)}."
            )
        return [printable(line) for line in lines]

    def _labelled(self, name: str, text: str) -> str:
        label = self.findings.labels.get(name)
        return printable(f"{label}; {text}" if label else text)
