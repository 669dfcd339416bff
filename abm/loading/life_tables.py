"""The scenario of a life table or a stage table, for a census before or after the births.

Published matrices often leave survival out of fertility, start breeding a step late, or let
individuals leave a long stage at a constant rate (Kendall et al. 2019). These rules do not.
"""

import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any

from abm.errors import InputError, located, unknown
from abm.loading.additions import additions, management, uncertain_rates
from abm.loading.files import load_generated, names_a_scenario
from abm.loading.scenario import Scenario
from abm.loading.toml_text import quoted
from abm.loading.writing import LONGEST_RUN, founders_for, largest_size
from abm.tables.life_tables import LifeTable, Stage, is_life_table, read_life_table
from abm.tables.table import name_of, read_table
from abm.theory.matrix.ages import life_cycle_by_age
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.spectrum import Spectrum

_MEANINGS = {"s": "survival", "m": "fecundity", "d": "time spent"}
CENSUSES = {
    "post": "The census is just after the births, so it counts the newborns, at age 0. A female "
    "must live through the step before she breeds, and she then has the fecundity of her next age.",
    "pre": "The census is just before the births, so the youngest that it counts are aged 1. A "
    "female breeds at once, with the fecundity of her present age, and each daughter must then "
    "live through the step to be counted.",
}
_MANY = 10**9  # founders, whose numbers show the stable shares


def life_table_given(
    source: Any, census: str | None, parts: Iterable[Any], rescale: bool
) -> LifeTable | None:
    """The table, if `source` is one. `parts` are the options that mark a matrix's births."""
    table = None if names_a_scenario(source) else _life_table_in(source)
    if table and (rescale or any(part is not None for part in parts)):
        raise InputError(
            "a life table already separates births from survival. Leave out --fecundity, "
            "--survival, --births, --clones and --rescale."
        )
    if census is not None and not table:
        raise InputError(
            "--census is for a life table, with the columns age, survival (or lx) and fecundity, "
            "or a stage table, with stage, survival, fecundity and duration."
        )
    return table


def _life_table_in(source: Any) -> LifeTable | None:
    """None for whatever is not such a table, and is left to the reader of matrices."""
    is_path = isinstance(source, str | os.PathLike) and not os.fspath(source).lstrip().startswith(
        "["
    )
    if not (is_path or hasattr(source, "itertuples")):
        return None
    try:
        table = read_table(source)
    except InputError:
        return None
    with located(name_of(source)):
        return read_life_table(table) if is_life_table(table) else None


def life_table_scenario(name: str, table: LifeTable, census: str) -> tuple[str, Scenario]:
    """The file's text, and the scenario in it."""
    if census not in CENSUSES:
        raise unknown("census", census, CENSUSES)
    rules = "\n".join(_rules(name, table, census))
    large = load_generated(tomllib.loads(f"{rules}\n[founders]\nstable = {_MANY}"))
    counts, breeding = large.initial_counts, {x.name for x in table.stages if x.fecundity}
    total = founders_for(sum(counts[stage] for stage in breeding & set(counts)) / _MANY)
    growth = Spectrum(linearize(life_cycle_by_age(large).scenario).mean).dominant
    until = math.log(largest_size(total) / total) / math.log(growth) if growth > 1 else math.inf
    text = (
        f"{rules}\n# The starting population, at the stable stage and age distribution. Put in "
        f"your own size.\n[founders]\nstable = {total}\n\n[run]\nuntil = "
        f"{max(int(min(until, LONGEST_RUN)), 1)}\nreplicates = 200\n"
    )
    name_of_rate = _Writer(table, census == "pre").name
    survival = {name_of_rate("s", stage): stage.survival for stage in table.stages}
    fecundity = {name_of_rate("m", stage): stage.fecundity for stage in table.stages}
    text += additions(
        uncertain_rates(survival, fecundity), *management(2 * total, quoted(large.stages[-1]))
    )
    return text, load_generated(tomllib.loads(text))


def _rules(name: str, table: LifeTable, census: str) -> Iterator[str]:
    writer = _Writer(table, is_before_births=census == "pre")
    kind = "life table" if table.is_by_age else "stage table"
    yield from _comment(f"A population of females that follows a {kind}. {CENSUSES[census]}")
    yield f"\nname = {quoted(name)}"
    yield 'unit = "step"                    # what one step of the table is, such as "year"'
    yield f"stages = [{', '.join(quoted(stage.name) for stage in writer.counted)}]\n"
    if any(1 < stage.duration < math.inf for stage in table.stages):
        yield from _comment(
            "An individual stays in a stage for exactly its duration, d. Its stage_age is 0 at its "
            "first census there, so it leaves when that is d - 1."
            + " The first stage has lost a step before it is first counted."
            * writer.is_first_short
        )
    for key, rows in (("transitions", writer.transitions()), ("births", writer.births())):
        yield from [f"{key} = [", *(f"    {{ {row} }}," for row in rows), "]\n"]
    yield "[parameters]                     # s is survival for one step; m is daughters per female"
    for stage in table.stages:
        yield from (f"{writer.name(k, stage)} = {x:.15g}" for k, x in _parameters(stage).items())
    yield "\n[labels]                         # what reports show in place of a name"
    if table.is_by_age and table.stages[-1].duration == math.inf:
        last = table.stages[-1].name
        yield f'{last} = "{last}+"'
    for age, stage in enumerate(table.stages):
        where = f"in the stage {stage.name}"
        if table.is_by_age:
            where = f"at age {age}" + "+" * (stage.duration == math.inf)
        for key in _parameters(stage):
            yield f"{writer.name(key, stage)} = {quoted(f'{_MEANINGS[key]} {where}')}"
    yield ""


def _parameters(stage: Stage) -> dict[str, float]:
    values = {"s": stage.survival, "m": stage.fecundity}
    values |= {"d": stage.duration} if 1 < stage.duration < math.inf else {}
    return {key: x for key, x in values.items() if x}


def _comment(text: str) -> Iterator[str]:
    return (f"# {line}" for line in re.findall(r"\S.{0,95}(?=\s|$)", text))


class _Writer:
    def __init__(self, table: LifeTable, is_before_births: bool) -> None:
        self._stages, self._is_before_births = table.stages, is_before_births
        first, *_ = table.stages
        self.counted = table.stages[is_before_births and first.duration == 1 :]
        self.is_first_short = is_before_births and 1 < first.duration < math.inf
        words = [re.sub(r"[^A-Za-z0-9]+", "_", x.name).strip("_") for x in table.stages]
        if table.is_by_age or len(set(words)) < len(words):
            self._suffixes = [str(place + (not table.is_by_age)) for place in range(len(words))]
        else:
            self._suffixes = [f"_{word}" for word in words]

    def name(self, letter: str, stage: Stage) -> str:
        return letter + self._suffixes[self._stages.index(stage)]

    def transitions(self) -> Iterator[str]:
        for stage, following, leaves in self._steps():
            survival = self.name("s", stage)
            if stage.survival and stage.duration > 1:
                stays = f" * ({leaves.replace('>=', '<')})" if leaves else ""
                yield self._rule(stage, stage, f'probability = "{survival}{stays}"')
            if stage.survival and following:
                moves = f" * ({leaves})" if leaves else ""
                yield self._rule(stage, following, f'probability = "{survival}{moves}"')

    def births(self) -> Iterator[str]:
        def fecundity(stage: Stage | None) -> str:
            return self.name("m", stage) if stage and stage.fecundity else "0"

        first = self._stages[0]
        for stage, following, leaves in self._steps():
            mean, keys = fecundity(stage), "requires_survival = true"
            if self._is_before_births:
                survival = self.name("s", first) if first.survival else "0"
                keys = f'newborn_survival = "{survival}", age = 1'
            elif leaves and fecundity(following) != mean:
                mean = f"{fecundity(following)} if {leaves} else {mean}"
            elif stage.duration == 1:
                mean = fecundity(following)
            if mean != "0":
                yield self._rule(
                    stage, self.counted[0], f'mean = "{mean}", offspring = "daughters", {keys}'
                )

    def _steps(self) -> Iterator[tuple[Stage, Stage | None, str]]:
        """Each stage, the next one, and the condition for leaving, if that comes after a while."""
        for stage, following in zip(self.counted, [*self.counted[1:], None], strict=True):
            lost = 1 + (self.is_first_short and stage is self._stages[0])
            is_long = 1 < stage.duration < math.inf
            yield stage, following, f"stage_age >= {self.name('d', stage)} - {lost}" * is_long

    def _rule(self, source: Stage, to: Stage, keys: str) -> str:
        return f"from = {quoted(source.name)}, to = {quoted(to.name)}, {keys}"
