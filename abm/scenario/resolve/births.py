"""From a document's birth rules, and its matrix's births, to those that engines run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.errors import InputError, located
from abm.scenario import checks
from abm.scenario.distributions import check_probabilities
from abm.scenario.expressions.tree import Number, kinds_read
from abm.scenario.format import schema
from abm.scenario.resolve import sexes
from abm.scenario.resolve.rules import RuleResolver, keyed
from abm.scenario.rules import Birth, Litter, Rate

_LITTER_KEYS = {"poisson": None, "binomial": "max", "negative-binomial": "size"}


class BirthResolver:
    def __init__(self, rules: RuleResolver, matrices: schema.Matrices | None) -> None:
        self.rules, self.names, self.entries = rules, rules.names, rules.entries
        self.matrix_counts = matrices.offspring if matrices else None
        if matrices and matrices.clones is not None and "mating" in self.names.features:
            raise InputError(
                "matrices.clones: with [sexes], every newborn has two parents. Remove the clones, "
                "or [sexes]."
            )
        if self.entries.births and rules.male_fraction is not None and not self.matrix_counts:
            raise InputError(
                "matrices: with two sexes, say what the matrix's births count. Add offspring = "
                '"daughters", as most published matrices do, or offspring = "both".'
            )

    def births(self, document: schema.Document) -> tuple[Birth, ...]:
        rules, entries = self.rules, self.entries.births
        unrefined = dict.fromkeys(entries, rules.cells)
        births = [
            self._birth(rule, key, rules.refine(rule, key, "mean", entries, unrefined))
            for key, rule in keyed("births", document.births)
        ]
        litter, share = Litter("poisson"), rules.male_share(None, "matrices")
        for (source, to), left in unrefined.items():
            mean = rules.entry_or_rate(None, "matrices", source, to, entries[source, to])
            means = tuple(rules.left_over(self.of_both_sexes(mean, self.matrix_counts), left))
            births.append(
                Birth(None, (source,), to, means, None, litter, False, 0.0, male_share=share)
            )
        return tuple(births)

    def of_both_sexes(self, mean: Rate, counted: str | None) -> Rate:
        if counted != "daughters" or self.rules.male_fraction is None:
            return mean
        return sexes.for_both_sexes(mean, self.rules.male_fraction)

    def newborns(self, rule: schema.Birth, key: str) -> tuple[Rate | None, Rate | None]:
        """A newborn's chance to join, and the share of males among those who do."""
        rules, given, sites = self.rules, rule.newborn_survival, self.rules.sites_of(rule, key)
        key = f"{key}.newborn_survival"
        if not isinstance(given, schema.BySex):
            return rules.probability(given, key, sites), rules.male_share(None, key)
        self.names.sex("male", key)
        female, male = (rules.probability(value, f"{key}.{sex}", sites) for sex, value in given)
        assert female and male and rules.male_fraction is not None
        refuse_reading_sex(female, male)
        return sexes.survival_and_male_share(female, male, rules.male_fraction)

    def _birth(self, rule: schema.Birth, key: str, entries: Mapping[str, Any]) -> Birth:
        rules, litter, means = self.rules, self._litter(rule.litter, f"{key}.litter"), []
        sites = rules.sites_of(rule, key)
        _check_birth_keys(rule, key)
        if litter.sizes and rule.offspring == "daughters" and rules.male_fraction is not None:
            raise InputError(
                f"{key}.offspring: a table of litter sizes must count the young of both sexes. "
                "Give such a table and remove this key, or give a `mean` of daughters."
            )
        for source, entry in entries.items():
            if litter.sizes:
                table = zip(litter.sizes, litter.probabilities, strict=True)
                average = Number(sum(size * share for size, share in table))
                means.append(Rate(f"{key}.litter", "the litter's mean", average))
                continue
            if rule.requires_survival and entry is not None:
                entry = self._for_each_survivor(entry, source, f"{key}.requires_survival")
            mean = rules.entry_or_rate(rule.mean, f"{key}.mean", source, rule.to, entry)
            counted = rule.offspring or (None if entry is None else self.matrix_counts)
            rules.fixed_within(mean, checks.FINITE, sites)
            means.append(self.of_both_sexes(mean, counted))
        survival, male_share = self.newborns(rule, key)
        birth = Birth(
            name=rule.name,
            sources=tuple(entries),
            to=rule.to,
            means=tuple(rules.only_at(rule, key, mean) for mean in means),
            weight=rules.weight(rule.weight, f"{key}.weight", sites),
            litter=litter,
            requires_survival=rule.requires_survival,
            age=self.names.number(rule.age, f"{key}.age", least=0),
            probability=rules.probability(rule.probability, f"{key}.probability", sites),
            newborn_survival=survival,
            male_share=male_share,
        )
        refuse_reading_sex(*means, birth.weight, birth.probability, survival)
        for mean in birth.means if birth.litter.distribution == "binomial" else ():
            most = birth.litter.size * checks.PROBABILITY
            rules.check_totals([mean], lambda value: checks.bad_litter(birth, value, None), most)
        return birth

    def _for_each_survivor(self, entry: Any, source: str, key: str) -> Any:
        survival = self.entries.survival[source]
        if (entry[survival == 0] > 0).any():
            raise InputError(
                f"{key}: the matrix has births from {source!r} although no individual of that "
                "stage survives. Remove requires_survival."
            )
        return entry / np.where(survival > 0, survival, 1)

    def _litter(self, litter: schema.Litter, key: str) -> Litter:
        if litter.sizes is not None or litter.probabilities is not None:
            return self._litter_table(litter, key)
        assert litter.distribution
        wanted = _LITTER_KEYS[litter.distribution]
        for name in ("max", "size"):
            if (getattr(litter, name) is None) == (name == wanted):
                verb = "needs" if name == wanted else "does not take"
                raise InputError(f"{key}: a {litter.distribution} litter {verb} the key {name!r}.")
        size = 0.0
        if litter.max is not None:
            size = self.names.whole_number(litter.max, f"{key}.max", 1, 1e15)
        if litter.size is not None:
            size = self.names.number(litter.size, f"{key}.size", 1e-12, 1e15)
        return Litter(litter.distribution, size)

    def _litter_table(self, litter: schema.Litter, key: str) -> Litter:
        if other := set(litter.model_dump(exclude_none=True)) - {"sizes", "probabilities"}:
            raise InputError(f"{key}: a table of sizes does not take the key {min(other)!r}.")
        sizes, shares = litter.sizes or [], litter.probabilities or []
        if not sizes or len(sizes) != len(shares):
            raise InputError(
                f"{key}: there are {len(sizes)} sizes and {len(shares)} probabilities. Give one "
                "probability for each size."
            )
        table = Litter(
            "table",
            sizes=tuple(int(self.names.whole_number(x, f"{key}.sizes", 0, 1e9)) for x in sizes),
            probabilities=tuple(self.names.number(x, f"{key}.probabilities") for x in shares),
        )
        with located(f"{key}.probabilities"):
            check_probabilities(table.probabilities)
        return table


def refuse_reading_sex(*rates: Rate | None) -> None:
    for rate in rates:
        if rate and "sex" in kinds_read(rate.expression):
            raise InputError(
                f"{rate.key}: in a birth rule, `sex` is the mother's, and so always female. For "
                "survival that depends on the sex of the young, write newborn_survival = "
                f"{{ female = 0.5, male = 0.4 }}."
            )


def _check_birth_keys(rule: schema.Birth, key: str) -> None:
    has_table = rule.litter.distribution is None
    if has_table and rule.mean is not None:
        raise InputError(f"{key}.mean: a table of litter sizes has its own mean. Remove one.")
    if has_table and rule.weight is not None:
        raise InputError(
            f"{key}.weight: a table fixes the litter sizes, so a weight cannot divide the births "
            "among parents. Use the trait in `probability`, or give a `mean` in place of the "
            "table."
        )
    for name in ("probability", "newborn_survival"):
        if getattr(rule, name) is not None and rule.mean is None and not has_table:
            raise InputError(
                f"{key}.{name}: the matrix's entry already includes breeding and the survival of "
                "newborns, so they would count twice. State the `mean` of a litter, or a table."
            )
