"""The scenario of a fit to marked individuals, whose `[uncertainty]` is the rates' posterior."""

import re
from collections.abc import Mapping, Sequence

from abm.fitting.observed_matrix import ObservedMatrix
from abm.fitting.vital_rates import Births, Parameter, StageRates
from abm.loading.toml_text import quoted
from abm.loading.writing import LONGEST_RUN, largest_size
from abm.tables.marked.records import Records
from abm.tables.marked.sightings import DEAD
from abm.tables.times import is_year

Rule = tuple[str, int, int]  # "transitions" or "births", from, to

_OPENING = """\
# Individuals with the vital rates that were fitted to marked individuals.
# [parameters] has the observed rates. Each replicate draws its own from [uncertainty].
#   s_A     the survival of stage A
#   g_A_B   the share of A's survivors that go to B, among those that no earlier g_A took
#   f_A_B   the mean number of newborns in B for each A
# So a stage's fates add up to at most 1 in every draw. Litters are taken to be Poisson, and
# nothing depends on density."""
_BY_FATE = (
    "# Parents of different fates had different numbers of young, so the mean follows the fates."
)


class _Parameters:
    """Gives each parameter a name that an expression can spell, and that nothing else has."""

    def __init__(self, stages: Sequence[str]) -> None:
        self._stages, self._taken = stages, set(stages)
        self.values: dict[str, Parameter] = {}

    def name(self, letter: str, stages: Sequence[int], state: str = "") -> str:
        words = [letter, *(self._stages[i][:30] for i in stages), state]
        name = re.sub("[^A-Za-z0-9]+", "_", " ".join(words)).strip("_")
        name += "_" * (name == letter)
        stem, number = name, 1
        while name in self._taken:
            name = f"{stem}_{(number := number + 1)}"
        self._taken.add(name)
        return name

    def add(self, value: Parameter, letter: str, stages: Sequence[int], state: str) -> str:
        self.values[name := self.name(letter, stages, state)] = value
        return name


def rates_scenario(
    name: str, records: Records, pooled: ObservedMatrix, years: Mapping[str, ObservedMatrix]
) -> str:
    """With `years`, each is a state of the environment."""
    stages, parameters = records.stages, _Parameters(records.stages)
    fits = years if len(years) > 1 else {"": pooled}
    by_state = [_rates(fit, parameters, state) for state, fit in fits.items()]
    rates, environment = by_state[0], []
    if len(fits) > 1:
        rates = {x: parameters.name("p" if x[0] == "transitions" else "m", x[1:]) for x in rates}
        environment = [
            "# Each step is like one of the years, at random. The years differ by sampling error",
            "# too, so small samples overstate the environment's variation.",
            "[environment]",
            f"states = [{', '.join(map(quoted, fits))}]",
            "",
            "[environment.values]",
        ]
        for rule, value in rates.items():
            environment += [f"{value} = [", *(f'    "{x[rule]}",' for x in by_state), "]"]
        environment.append("")
    is_yearly = records.step == 1 and (records.unit == "year" or is_year(records.last_time))
    unit = "year" if is_yearly else records.unit if records.step == 1 and records.unit else "step"
    return "\n".join(
        [
            _OPENING,
            *["# All years are alike. To let them differ, fit with --by-year."] * (len(fits) == 1),
            *["# The individuals are females, and the births daughters."] * records.are_females,
            "",
            f"name = {quoted(name)}",
            f"unit = {quoted(unit)}",
            f"stages = [{', '.join(map(quoted, stages))}]",
            "",
            "[parameters]",
            *(f"{key} = {value.estimate:.12g}" for key, value in parameters.values.items()),
            "",
            "[uncertainty]",
            *(f"{key} = {_distribution(value)}" for key, value in parameters.values.items()),
            "",
            f"# The marked individuals at time {records.last_time:.10g}. If they are a sample, put "
            "in the whole population.",
            "[initial]",
            *(f"{quoted(x)} = {n}" for x, n in zip(stages, records.last_counts, strict=True)),
            "",
            *environment,
            *(line for rule in sorted(rates, key=_order) for line in _rule(rule, rates, stages)),
            "[run]",
            *[f"start = {records.last_time:.10g}"] * (is_yearly and is_year(records.last_time)),
            f"until = {_until(float(records.last_counts.sum()), pooled)}",
            "replicates = 1000",
            "",
        ]
    )


def _rates(fit: ObservedMatrix, parameters: _Parameters, state: str) -> dict[Rule, str]:
    rates = {}
    for source, stage in enumerate(fit.rates):
        survival, shares = "0", []
        if stage.destinations:
            survival = parameters.add(stage.survival, "s", [source], state)
        for to, share in zip(stage.destinations, stage.shares, strict=False):
            shares.append(parameters.add(share, "g", [source, to], state))
        for i, to in enumerate(stage.destinations):
            factors = [survival, *(f"(1 - {share})" for share in shares[:i]), *shares[i : i + 1]]
            rates["transitions", source, to] = " * ".join(factors)
        for to, births in stage.births.items():
            mean = parameters.add(births.mean, "f", [source, to], state)
            rates["births", source, to] = mean + _by_fate(stage, births, survival, shares)
    return rates


def _by_fate(stage: StageRates, births: Births, survival: str, shares: Sequence[str]) -> str:
    """The factor by which the mean follows the parents' fates. It is 1 at the observed rates."""
    if not births.by_fate:
        return ""
    *weights, mean = (f"{births.by_fate[to]:.12g}" for to in stage.destinations)
    for weight, share in reversed(list(zip(weights, shares, strict=True))):
        mean = f"({share} * {weight} + (1 - {share}) * {mean})"
    dying = f" + (1 - {survival}) * {births.by_fate[DEAD]:.12g}" * bool(births.by_fate[DEAD])
    return f" * ({survival} * {mean}{dying})"


def _order(rule: Rule) -> bool:
    return rule[0] == "births"


def _rule(rule: Rule, rates: Mapping[Rule, str], stages: Sequence[str]) -> list[str]:
    kind, source, to = rule
    return [
        *[_BY_FATE] * (kind == "births" and "*" in rates[rule]),
        f"[[{kind}]]",
        f"from = {quoted(stages[source])}",
        f"to = {quoted(stages[to])}",
        f'{"mean" if kind == "births" else "probability"} = "{rates[rule]}"',
        "",
    ]


def _distribution(value: Parameter) -> str:
    if value.family == "beta":
        return f'{{ distribution = "beta", a = {value.a:.10g}, b = {value.b:.10g} }}'
    mean, sd = value.a / value.b, value.a**0.5 / value.b
    return f'{{ distribution = "gamma", mean = {mean:.6g}, sd = {sd:.6g} }}'


def _until(founders: float, fit: ObservedMatrix) -> int:
    """Short enough that the luckiest draws stay of a size that individuals can run."""
    until, fastest = 1, float(fit.growth_draws.max())
    while until < LONGEST_RUN and founders * fastest ** (until + 1) < largest_size(founders):
        until += 1
    return until
