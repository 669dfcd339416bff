"""A scenario as the plain arrays that a kernel reads.

Their records hold only integers. A stage or a formula is a row number, and any other number, such
as an age or a distribution's parameter, is an index into `numbers`. Each population has its own
copy of that array, in which the numbers that differ by replicate are set as a replicate starts.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.engines.compiled.backend.structs import Row, integers
from abm.engines.compiled.formulas import COUNTS, TOTAL, Formulas
from abm.loading.scenario import Scenario
from abm.scenario.checks import FINITE, HAZARD, PROBABILITY
from abm.scenario.distributions import thresholds
from abm.scenario.expressions.tree import kinds_read
from abm.scenario.rules import Birth, Rate
from abm.scenario.varying import Varying, by_replicate
from abm.theory.averaging.rates import is_plain

NONE = DEAD = -1
# With this many destinations, or birth rules, a stage is taken one individual at a time.
MANY = 32
FAMILIES = ("categorical", "uniform", "gamma", "lognormal", "normal", "beta")
CATEGORICAL, UNIFORM, GAMMA, LOGNORMAL, NORMAL, BETA = range(len(FAMILIES))
LITTERS = ("poisson", "binomial", "negative-binomial", "table")
POISSON, BINOMIAL, NEGATIVE_BINOMIAL, TABLE = range(len(LITTERS))
ACTIONS = ("add", "remove", "take", "ceiling", "move")
ADD, REMOVE, TAKE, CEILING, MOVE = range(len(ACTIONS))


# A rule's stages, each with its formula, are the rows `first` to `end` of the table of links.
LINK = integers("stage formula")
# The link after the last of a stage's `choices` leads to DEAD. Its exits are the same destinations,
# each only once. Rates that read nothing but the site and its state are `fixed`.
FATES = integers(
    "first choices first_hazard end first_exit end_exit per_individual has_own_hazards is_fixed"
)
BIRTH = integers(
    "first end to weight litter size requires_survival age "
    "probability newborn_survival first_size end_size male_share"
)
# The links of a pool are the stages of its newborns, with their means. See discrete/pools.py.
POOL = integers("stage first end age is_fixed")
ARRIVAL = integers("to mean age")
ACTION = integers("first end chance kind age male_share first_site end_site to")
# A stage's rules of dispersal are links from a route to the probability of taking it.
DISPERSAL = integers("first end per_individual")
# A kernel's weights hold until the next replicate, environment or change of counts, or not at all.
ROUTE = integers("kernel survival lasts per_individual")
REPLICATE, ENVIRONMENT, CHANGE, NEVER = range(4)
# A count that is read at another site: its place in that site's world. The site NONE is all.
REMOTE = integers("site place")
# The traits that are given are links from a trait to a number. Each founder draws its ages.
FOUNDERS = integers(
    "stage count age stage_age first_age end_age first_trait end_trait studbook_row site"
)
# A heritable trait's breeding values have a column of their own, after those of all the traits.
TRAIT = integers("family a b inherit first end heritability breeding_value")
# The links are the stages of fathers. `weight` is a formula, and `max_mates` a number.
SEXES = integers("first end weight max_mates has_lasting_pairs")
GENETICS = integers("lethal_alleles load")
ANCESTOR = integers("mother father is_alive")  # a row of the studbook
CATEGORY = integers("threshold value stage_age")  # the last is only for a founder's ages


class Rules(NamedTuple):
    address: int
    formulas: np.ndarray
    numbers: np.ndarray
    varying: np.ndarray  # the indexes of the numbers that differ by replicate
    varying_values: np.ndarray  # replicate, varying number
    links: np.ndarray
    fates: np.ndarray
    births: np.ndarray  # those that are in no pool
    pools: np.ndarray
    arrivals: np.ndarray
    actions: np.ndarray
    founders: np.ndarray  # in the order of their sites
    traits: np.ndarray
    categories: np.ndarray
    trait_columns: int
    studbook: np.ndarray
    sexes: Row  # None without them, as is the next
    genetics: Row
    routes: np.ndarray | None  # None without sites
    dispersal: np.ndarray
    remote: np.ndarray


def pool_births(scenario: Scenario) -> tuple[list[Birth], dict[tuple[str, float], list[Birth]]]:
    """The rules that are drawn one by one, and the pools, by parents' stage and newborns' age."""
    plain = [
        birth
        for birth in scenario.births
        if is_plain(birth)
        and not (scenario.sexes or birth.weight or any(x.per_individual for x in birth.means))
    ]
    sizes = Counter((stage, birth.age) for birth in plain for stage in birth.sources)
    pools: dict[tuple[str, float], list[Birth]] = {}
    pooled = set()
    for birth in plain:
        if all(sizes[stage, birth.age] >= MANY for stage in birth.sources):
            pooled.add(birth)
            for stage in birth.sources:
                pools.setdefault((stage, birth.age), []).append(birth)
    return [birth for birth in scenario.births if birth not in pooled], pools


def tabulate(scenario: Scenario, formulas: Formulas) -> Rules:
    index = {stage: row for row, stage in enumerate(scenario.stages)}
    links: list[tuple[int, int]] = []
    categories: list[tuple[int, ...]] = []
    number, columns = formulas.add_number, [trait.name for trait in scenario.traits]

    def link(stages: Any, rates: Any, highest: float) -> tuple[int, int]:
        rows = [(index[s], formulas.add(r, highest)) for s, r in zip(stages, rates, strict=True)]
        return _append(links, rows)

    def probability(rate: Rate | None) -> int:
        return formulas.add(rate, PROBABILITY) if rate else NONE

    def choice(probabilities: Sequence[float], *values: Sequence[float]) -> tuple[int, int]:
        cumulative = thresholds(by_replicate(probabilities)).T if probabilities else ()
        limits = [Varying(each) if len(each) > 1 else each[0] for each in cumulative]
        rows = [(*map(number, row), NONE)[:3] for row in zip(limits, *values, strict=True)]
        return _append(categories, rows)

    fates = []
    for each in scenario.fates:
        first, _ = link(each.destinations, each.probabilities, PROBABILITY)
        links.append((DEAD, NONE))
        hazards = link([each.stage] * len(each.hazards), each.hazards, HAZARD)
        exits = _append(links, [(index[to], NONE) for to in dict.fromkeys(each.destinations)])
        differ = (
            any(x.per_individual for x in rates) for rates in (each.probabilities, each.hazards)
        )
        flags = *differ, _are_fixed(each.rates)
        fates.append((first, len(each.destinations), *hazards, *exits, *flags))
    single, pooled = pool_births(scenario)
    pools = []
    for (stage, age), members in pooled.items():
        means = [birth.mean(stage) for birth in members]
        rows = link([birth.to for birth in members], means, FINITE)
        pools.append((index[stage], *rows, number(age), _are_fixed(means)))
    births = [
        (
            *link(birth.sources, birth.means, FINITE),
            index[birth.to],
            formulas.add(birth.weight, FINITE) if birth.weight else NONE,
            LITTERS.index(birth.litter.distribution),
            number(birth.litter.size),
            birth.requires_survival,
            number(birth.age),
            probability(birth.probability),
            probability(birth.newborn_survival),
            *choice(birth.litter.probabilities, birth.litter.sizes),
            probability(birth.male_share),
        )
        for birth in single
    ]
    arrivals = [
        (index[a.to], formulas.add(a.mean, FINITE), number(a.age)) for a in scenario.arrivals
    ]
    actions = [
        (
            *link(
                a.stages, map(a.amount_for, a.stages), PROBABILITY if a.kind == "remove" else FINITE
            ),
            probability(a.chance),
            ACTIONS.index(a.kind),
            number(a.age),
            probability(a.male_share),
            *_append(links, [(site, NONE) for site in a.sites]),
            NONE if a.to is None else a.to,
        )
        for a in scenario.actions
    ]
    founders = [
        (
            index[f.stage],
            *map(number, (round(f.count), f.age, f.stage_age)),
            *choice(*([each[i] for each in f.ages] for i in (2, 0, 1))),
            *_append(links, [(columns.index(name), number(value)) for name, value in f.traits]),
            NONE if f.studbook_row is None else f.studbook_row,
            f.site,
        )
        for f in sorted(scenario.founders, key=lambda group: group.site)
    ]
    heritable = [trait.name for trait in scenario.traits if trait.heritability is not None]
    traits = [
        (
            FAMILIES.index(law.family),
            *map(number, (law.a, law.b, trait.inherit)),
            *choice(law.probabilities, law.values),
            number(0.0 if trait.heritability is None else trait.heritability),
            len(columns) + heritable.index(trait.name) if trait.name in heritable else NONE,
        )
        for trait in scenario.traits
        for law in [trait.distribution]
    ]
    routes = [
        (
            formulas.add(route.kernel, FINITE),
            probability(route.survival),
            _lasting(route.kernel),
            any(rate and rate.per_individual for rate in (route.kernel, route.survival)),
        )
        for route in scenario.routes
    ]
    dispersal = []
    for stage in scenario.stages if scenario.sites else ():
        own = {i: x.probability for i, x in enumerate(scenario.dispersal) if stage in x.sources}
        rows = _append(links, [(route, probability(rate)) for route, rate in own.items()])
        dispersal.append((*rows, any(rate.per_individual for rate in own.values())))
    sexes = genetics = None
    if given := scenario.sexes:
        fathers = _append(links, [(index[stage], NONE) for stage in given.fathers])
        weight = formulas.add(given.father_weight, FINITE) if given.father_weight else NONE
        lasts = given.mating == "lasting-monogamy"
        sexes = np.array((*fathers, weight, number(given.max_mates), lasts), SEXES)
    if load := scenario.genetics:
        genetics = np.array((number(load.lethal_alleles), number(load.load)), GENETICS)
    sites = {name: row for row, name in enumerate(scenario.sites.names if scenario.sites else ())}
    remote = [
        (sites.get(read.site, NONE), COUNTS + index[read.name] if read.name else TOTAL)
        for read in formulas.remote
    ]
    living = {group.studbook_row for group in scenario.founders}
    parents = scenario.studbook.parents if scenario.studbook else ()
    return Rules(
        *formulas.compile(),
        *formulas.numbers(),
        np.array(links, LINK),
        np.array(fates, FATES),
        np.array(births, BIRTH),
        np.array(pools, POOL),
        np.array(arrivals, ARRIVAL),
        np.array(actions, ACTION),
        np.array(founders, FOUNDERS),
        np.array(traits, TRAIT),
        np.array(categories, CATEGORY),
        len(columns) + len(heritable),
        np.array([(*each, row in living) for row, each in enumerate(parents)], ANCESTOR),
        sexes,
        genetics,
        np.array(routes, ROUTE) if scenario.sites else None,
        np.array(dispersal, DISPERSAL),
        np.array(remote, REMOTE),
    )


def _lasting(kernel: Rate) -> int:
    kinds = kinds_read(kernel.expression) - {"site", "distance"}
    if kernel.per_individual:
        return NEVER
    return CHANGE if kinds - {"state", "draw"} else ENVIRONMENT if kinds else REPLICATE


def _are_fixed(rates: Sequence[Rate]) -> bool:
    return kinds_read(*(rate.expression for rate in rates)) <= {"state", "site"}


def _append(table: list[Any], rows: list[Any]) -> tuple[int, int]:
    table.extend(rows)
    return len(table) - len(rows), len(table)
