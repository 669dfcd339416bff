"""The tables of the methods section."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from abm.loading.scenario import Scenario
from abm.report.write_up import Use
from abm.scenario.description.assumptions import environment_rows, parameter_rows, trait_rows
from abm.scenario.description.founders import founder_rows
from abm.scenario.description.rules import is_plain, rule_rows

# What an expression may hold that no table defines, by a pattern that finds it.
_NOTATION = {
    r"\bN\b": "N is the population size",
    r"\bt\b": "t is the time since the start",
    r"\bcount\(": "count(…) is the number of individuals of that kind",
    r"\bstage_age\b": "stage_age is the time that an individual has spent in its stage",
    r"\boffspring\b": "offspring is the number that an individual has had so far",
    r"\bentry\b": "entry is the element of the projection matrix",
    r"\bmale_fraction\b": "male_fraction is the proportion of males at birth",
    r"\*\*": "** raises to a power",
    r"[<>]|[=!]=": "a comparison is 1 if it is true and 0 otherwise",
}


@dataclass(frozen=True)
class Table:
    caption: str
    rows: Sequence[Sequence[str]]  # the first is the header
    name: str = ""  # such as "Table 2"


class Tables:
    """Numbers the tables in the order in which the text refers to them."""

    def __init__(self) -> None:
        self._count, self._waiting = 0, list[Table]()

    def add(self, table: Table) -> str:
        self._count += 1
        self._waiting.append(replace(table, name=f"Table {self._count}"))
        return self._waiting[-1].name

    def take(self) -> list[Table]:
        """Those added since the last call."""
        taken, self._waiting = self._waiting, []
        return taken


def founders(scenario: Scenario) -> Table:
    caption = f"The initial population.{_at_best_estimates(scenario)}"
    return Table(caption, [("Stage", "Number"), *founder_rows(scenario)])


def traits(scenario: Scenario) -> Table:
    rows = trait_rows(scenario)
    return Table(
        f"Lifelong traits.{_abbreviations(rows)}{_at_best_estimates(scenario)}",
        [("Trait", "Distribution"), *rows],
    )


def environment(scenario: Scenario) -> Table | None:
    rows = environment_rows(scenario)
    caption = f"The environment.{_abbreviations(rows)}{_at_best_estimates(scenario)}"
    return Table(caption, [("Variable", "Values"), *rows]) if rows else None


def rules(scenario: Scenario) -> Table | None:
    if not (rows := rule_rows(scenario)):
        return None
    caption = "The rules of the model."
    if any("(by state)" in rate for *_, rate in rows):
        caption += " Values by state are in the order of the environment's states."
    caption += _at_best_estimates(scenario)
    if notation := _notation(scenario):
        caption += f" In expressions, {'; '.join(notation)}."
    return Table(caption, [("Process", "Stages", "Rule"), *rows])


def _notation(scenario: Scenario) -> list[str]:
    rates = [*scenario.vital_rates, *(x.mean for x in scenario.arrivals)]
    rates += [x.weight for x in scenario.births if x.weight]
    rates += [x.weight for x in scenario.events if x.weight]
    texts = {rate.text for rate in rates if not is_plain(rate)}
    texts |= {value for _, value in scenario.parameter_values if isinstance(value, str)}
    text = re.sub(r"\"[^\"]*\"|'[^']*'", "", " ".join(texts))
    meanings = [meaning for pattern, meaning in _NOTATION.items() if re.search(pattern, text)]
    if set(re.findall(r"[^\W\d]\w*", text)) & set(scenario.stages):
        meanings.append("a stage's name is the number of individuals in it")
    return meanings


def parameters(scenario: Scenario, use: Use) -> Table | None:
    rows = [(scenario.label(row[0]), *row) for row in parameter_rows(scenario)]
    if not rows:
        return None
    caption, header = "Parameters.", ["Parameter", "Symbol", "Value"]
    if scenario.uncertainty:
        caption += " The value of an uncertain one is its best estimate, and a dash means that a "
        caption += f"parameter has no distribution of its own.{_abbreviations(rows)}"
        header.append("Prior distribution" if use == "calibration" else "Uncertainty")
    cells = [header, *([cell or "–" for cell in row[: len(header)]] for row in rows)]
    has_labels = any(label != name for label, name, *_ in rows)
    return Table(caption, cells if has_labels else [[row[0], *row[2:]] for row in cells])


def _at_best_estimates(scenario: Scenario) -> str:
    sentence = " Any number that depends on an uncertain parameter is at its best estimate."
    return sentence * bool(scenario.uncertainty)


def _abbreviations(rows: Sequence[Sequence[str]]) -> str:
    meanings = {"SD": "standard deviation", "CV": "coefficient of variation"}
    text = " ".join(row[-1] for row in rows)
    return "".join(f" {x} is the {words}." for x, words in meanings.items() if f" {x} " in text)
