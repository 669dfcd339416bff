"""From the rules and matrix entries of a document to the rules that engines run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from abm.errors import InputError, located
from abm.scenario import checks
from abm.scenario.attributes import SEXES
from abm.scenario.expressions.tree import (
    Call,
    Dependency,
    Expression,
    Number,
    Variable,
    World,
    call,
    kinds_read,
)
from abm.scenario.format import schema
from abm.scenario.format.errors import rule_key
from abm.scenario.resolve import sexes
from abm.scenario.resolve.matrices import Entries, Link
from abm.scenario.resolve.names import Names, require_distinct
from abm.scenario.resolve.sites import only_at
from abm.scenario.rules import Action, Arrival, Fates, Rate

AnyRule = TypeVar("AnyRule", bound=schema.Rule)
Cells = frozenset[tuple[str | None, int]]  # sexes at sites
_ACTIONS = ("add", "remove", "take", "ceiling", "move")
_FIXED = {"state", "sex", "site"}


class RuleResolver:
    def __init__(
        self, document: schema.Document, names: Names, entries: Entries, states: int
    ) -> None:
        self.names, self.entries, max_age = names, entries, document.max_age
        self.male_fraction = sexes.male_fraction(document.sexes, names)
        self.sexes: tuple[str | None, ...] = (None,) if self.male_fraction is None else SEXES
        self.max_age = None if max_age is None else names.number(max_age, "max_age", least=0)
        self.states, self.sites = max(states, 1), names.some_sites(None, "")
        self.cells = frozenset(product(self.sexes, self.sites))

    def fates(self, document: schema.Document) -> tuple[Fates, ...]:
        names = self.names
        moves: dict[str, list[tuple[str, Rate]]] = {stage: [] for stage in names.stages}
        hazards: dict[str, list[Rate]] = {stage: [] for stage in names.stages}
        unrefined = dict.fromkeys(self.entries.transitions, self.cells)
        for key, rule in keyed("transitions", document.transitions):
            entries = self.refine(rule, key, "probability", self.entries.transitions, unrefined)
            for source, entry in entries.items():
                rate = self.entry_or_rate(
                    rule.probability, f"{key}.probability", source, rule.to, entry
                )
                rate = self.fixed_within(self.only_where(rule, key, rate), checks.PROBABILITY)
                moves[source].append((rule.to, rate))
        for (source, to), left in unrefined.items():
            rate = self.entry_or_rate(
                None, "matrices", source, to, self.entries.transitions[source, to]
            )
            moves[source] += [(to, each) for each in self.left_over(rate, left)]
        for key, death in keyed("deaths", document.deaths):
            rate = names.rate(required(death, key, "hazard"), f"{key}.hazard")
            rate = self.only_where(death, key, rate, otherwise=1.0)
            self.fixed_within(rate, checks.HAZARD)
            for source in names.some_stages(death.sources, f"{key}.from"):
                hazards[source].append(rate)
        return tuple(self._stage_fates(s, moves[s], hazards[s]) for s in names.stages)

    def arrivals(self, document: schema.Document) -> tuple[Arrival, ...]:
        return tuple(
            Arrival(
                self.names.stage(rule.to, f"{key}.to"),
                self._arrivals(rule, key),
                self.names.number(rule.age, f"{key}.age", least=0),
                self.male_share(rule.sex, key),
            )
            for key, rule in keyed("arrivals", document.arrivals)
        )

    def _arrivals(self, rule: schema.Arrival, key: str) -> Rate:
        mean = self.names.rate(required(rule, key, "mean"), f"{key}.mean", Dependency.POPULATION)
        return self.fixed_within(self.only_at(rule, key, mean), checks.FINITE)

    def actions(self, document: schema.Document) -> tuple[Action, ...]:
        actions = []
        unnamed_coins = 0
        for key, rule in keyed("actions", document.actions):
            # Counted among the coins alone, so that a new harvest leaves the catastrophes in place.
            unnamed_coins += rule.chance is not None and rule.name is None
            stream = f"action {rule.name}" if rule.name else f"coin {unnamed_coins}"
            actions.append(self._action(rule, key, stream))
        return tuple(actions)

    def sites_of(self, rule: schema.Rule, key: str) -> tuple[int, ...]:
        return self.names.some_sites(rule.site, f"{key}.site")

    def only_at(self, rule: schema.Rule, key: str, rate: Rate, otherwise: float = 0.0) -> Rate:
        return only_at(self.sites_of(rule, key), rate, self.names, otherwise)

    def only_where(self, rule: Any, key: str, rate: Rate, otherwise: float = 0.0) -> Rate:
        """For the rule's sex, and at its sites."""
        sex = self.names.sex(rule.sex, f"{key}.sex")
        return sexes.only_for(sex, self.only_at(rule, key, rate, otherwise), otherwise)

    def left_over(self, entry: Rate, cells: Cells) -> list[Rate]:
        """A matrix entry, for those alone for whom no rule has taken its place."""
        by_sex = {sex: [site for own, site in cells if own == sex] for sex in self.sexes}
        if len({frozenset(sites) for sites in by_sex.values()}) == 1:
            by_sex = {None: by_sex[self.sexes[0]]}
        return [
            sexes.only_for(sex, only_at(sites, entry, self.names))
            for sex, sites in by_sex.items()
            if sites
        ]

    def male_share(self, sex: str | None, key: str) -> Rate | None:
        return sexes.male_share(self.names.sex(sex, f"{key}.sex"), key, self.male_fraction)

    def _stage_fates(self, stage: str, moves: list[tuple[str, Rate]], hazards: list[Rate]) -> Fates:
        probabilities = tuple(rate for _, rate in moves)
        fates = Fates(stage, tuple(to for to, _ in moves), probabilities, tuple(hazards))
        self.check_totals(probabilities, lambda total: checks.bad_survival(fates, total, None))
        if self.max_age is None:
            return fates
        is_young = Call("less", (Variable("age"), Number(self.max_age)))
        limited = (
            replace(rate, expression=Call("choose", (is_young, rate.expression, Number(0.0))))
            for rate in probabilities
        )
        return replace(fates, probabilities=tuple(limited))

    def probability(
        self, value: schema.Value | None, key: str, sites: Sequence[int] = ()
    ) -> Rate | None:
        return self._factor(value, key, checks.PROBABILITY, sites, 0.0)

    def weight(
        self, value: schema.Value | None, key: str, sites: Sequence[int] = ()
    ) -> Rate | None:
        return self._factor(value, key, checks.FINITE, sites, 1.0)

    def _factor(
        self,
        value: schema.Value | None,
        key: str,
        highest: float,
        sites: Sequence[int],
        elsewhere: float,
    ) -> Rate | None:
        """Away from its rule's sites its own value may make no sense, and so is not read."""
        if value is None:
            return None
        rate = only_at(sites or self.sites, self.names.rate(value, key), self.names, elsewhere)
        return self.fixed_within(rate, highest)

    def _action(self, rule: schema.Action, key: str, stream: str) -> Action:
        names = self.names
        stages = names.some_stages(rule.stage, f"{key}.stage") if rule.stage else names.stages
        kind = next(x for x in _ACTIONS if getattr(rule, x) is not None)
        sites, to = self._action_sites(rule, key)
        if kind == "add" and len(stages) > 1:
            raise InputError(f"{key}.stage: name the one stage to which individuals are added.")
        if kind != "add" and rule.age != 0:
            raise InputError(
                f"{key}.age: this goes with add. To remove by age, use `age` in the expression "
                "for remove."
            )
        if rule.remove is None:
            amount = self._shared(getattr(rule, kind), f"{key}.{kind}", checks.FINITE, sites)
        else:
            amount = names.rate(rule.remove, f"{key}.remove")
            self.fixed_within(amount, checks.PROBABILITY, sites)
        if kind == "ceiling":  # 0.29 * 100 falls just short of 29
            nudged = call("add", amount.expression, Number(checks.WHOLE_TOLERANCE))
            amount = replace(amount, expression=call("floor_divide", nudged, Number(1.0)))
        every, chance = rule.every, rule.chance
        return Action(
            stream=stream,
            every=None if every is None else names.time(every, f"{key}.every", is_interval=True),
            at=tuple(names.time(time, f"{key}.at") for time in rule.at or ()),
            chance=None
            if chance is None
            else self._shared(chance, f"{key}.chance", checks.PROBABILITY, sites),
            stages=stages,
            kind=kind,
            amount=amount,
            age=names.number(rule.age, f"{key}.age", least=0),
            sex=names.sex(rule.sex, f"{key}.sex"),
            male_share=self.male_share(rule.sex, key) if kind == "add" else None,
            sites=sites,
            to=to,
            is_local=bool(rule.local),
        )

    def _action_sites(self, rule: schema.Action, key: str) -> tuple[tuple[int, ...], int | None]:
        """Where it acts, and where to it moves."""
        sites = self.sites_of(rule, key)
        if rule.local and rule.chance is None:
            raise InputError(
                f"{key}.local: this makes the action happen at random at each site separately, so "
                "it needs `chance`."
            )
        if (rule.move is None) != (rule.to is None):
            raise InputError(f"{key}: give both `move` and `to`, which names the destination site.")
        if rule.to is None:
            return sites, None
        to = self.names.site(rule.to, f"{key}.to")
        if to in sites and (rule.site or not sites[1:]):
            raise InputError(
                f"{key}.to: the individuals to move are at {rule.to!r} already. Name another site."
            )
        return tuple(site for site in sites if site != to), to

    def refine(
        self,
        rule: schema.Transition | schema.Birth,
        key: str,
        rate_key: str,
        entries: Mapping[Link, Any],
        unrefined: dict[Link, Cells],
    ) -> dict[str, Any]:
        """The matrix entry that a rule takes over for each of its stages; None if it is all new.

        `unrefined` holds the sexes and sites for which each entry still stands.
        """
        sources = self.names.some_stages(rule.sources, f"{key}.from")
        links = [(source, self.names.stage(rule.to, f"{key}.to")) for source in sources]
        if not any(link in entries for link in links):
            has_table = isinstance(rule, schema.Birth) and not rule.litter.distribution
            if getattr(rule, rate_key) is None and not has_table:
                why = (
                    ", and the matrix has no such entry to take it from"
                    if self.entries.survival
                    else ""
                )
                raise InputError(f"{key}: the key {rate_key!r} is missing{why}. Add it.")
            return dict.fromkeys(sources)
        sex = getattr(rule, "sex", None)
        sexes_taken = [self.names.sex(sex, f"{key}.sex")] if sex else self.sexes
        taken = set(product(sexes_taken, self.sites_of(rule, key)))
        for source, to in (link for link in links if link in entries):
            if not taken.issubset(unrefined.get((source, to), ())):
                raise InputError(
                    f"{key}: an earlier rule already refines the entry {source} → {to}. Merge them."
                )
            if left := unrefined.pop((source, to)) - taken:
                unrefined[source, to] = left
        return {link[0]: entries.get(link, np.zeros(self.entries.cases)) for link in links}

    def entry_or_rate(
        self, value: schema.Value | None, key: str, source: str, to: str, entry: Any
    ) -> Rate:
        meaning: Expression | None = None if entry is None else self.entries.expression(entry)
        place = f"{key} ({source} → {to})"
        if value is None and meaning is not None:
            return Rate(place, "entry", meaning)
        assert value is not None
        return self.names.rate(value, place, entry=meaning)

    def _shared(self, value: schema.Value, key: str, highest: float, sites: Sequence[int]) -> Rate:
        return self.fixed_within(self.names.rate(value, key, Dependency.POPULATION), highest, sites)

    def check_totals(
        self,
        rates: Sequence[Rate],
        error: Callable[[float], InputError],
        highest: float = checks.PROBABILITY,
        sites: Sequence[int] = (),
    ) -> None:
        """The sum of those that nothing but the site, the state and the sex can change."""
        fixed = [x.expression for x in rates if kinds_read(x.expression) <= _FIXED]
        differ = "site" in (kinds := kinds_read(*fixed))
        for site, state, sex in product(
            (sites or self.sites) if differ else [0],
            range(self.states if "state" in kinds else 1),
            self.sexes if "sex" in kinds else [None],
        ):
            world, who = World(state=state, site=site), SimpleNamespace(sex=sex)
            total = sum(each.value(world, who) for each in fixed)
            if not 0 <= total <= highest:
                with located(f"at the site {list(self.names.sites)[site]}" if differ else ""):
                    raise error(total)

    def fixed_within(self, rate: Rate, highest: float, sites: Sequence[int] = ()) -> Rate:
        self.check_totals([rate], lambda value: checks.bad_rate(rate, value, None), highest, sites)
        return rate


def keyed(section: str, rules: Sequence[AnyRule]) -> Iterator[tuple[str, AnyRule]]:
    require_distinct((rule.name for rule in rules if rule.name), f"{section}: name")
    for index, rule in enumerate(rules):
        yield rule_key(section, index, rule.name), rule


def required(rule: schema.Rule, key: str, name: str) -> schema.Value:
    if (value := getattr(rule, name)) is None:
        raise InputError(f"{key}: the key {name!r} is missing. Add it.")
    return value
