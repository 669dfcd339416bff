"""Life cycles that read age: their classes of age within each stage, and what those imply."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from abm.errors import InputError
from abm.scenario.attributes import READABLE
from abm.scenario.classes import MAX_CLASSES, Class, Divided, TooManyClasses, divide
from abm.scenario.expressions.tree import Call, Expression, Variable, kinds_read
from abm.scenario.resolved import ResolvedScenario
from abm.theory.bounds import bounds_of
from abm.theory.matrix.demography import Lives
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.spectrum import Spectrum
from abm.theory.simplified import female_life_cycle

_AGES = ("age", "stage_age")
_HUGE = 1e15
_NEGLIGIBLE = 1e-9  # a share of the stable population
_OLDEST = 100_000  # steps for which a cohort is followed

Ages = dict[tuple[float, float], float]  # a share for each age and stage age


class ByAge:
    """Divides each stage by the ages that its rates can tell apart.

    Past some age every rate stays as it is, and the last class is then open-ended.
    """

    def __init__(self, scenario: ResolvedScenario, history: Iterable[str] = ()) -> None:
        """The attributes in `history` are held at 0."""
        rates = {fates.stage: [*fates.rates] for fates in scenario.fates}
        for birth in scenario.births:
            for stage in birth.sources:
                rates[stage] += birth.factors(stage)
        for rule in scenario.dispersal:
            for stage in rule.sources:
                rates[stage] += [rule.probability, *rule.route.rates]
        for action in scenario.actions:
            for stage in action.stages:
                rates[stage].append(action.amount)
        read = {stage: {rate.expression for rate in each} for stage, each in rates.items()}
        everywhere = set().union(*read.values())
        kinds = kinds_read(*everywhere)
        self._held = tuple((name, 0.0) for name in history if name in kinds)
        self._last_age = _settled_at(everywhere, "age") if "age" in kinds else None
        self._last_stage_age = {
            stage: _settled_at(each, "stage_age")
            for stage, each in read.items()
            if "stage_age" in kinds_read(*each)
        }

    def joining(self, stage: str, age: float, stage_age: float) -> Class:
        ages = (
            ("age", age, self._last_age),
            ("stage_age", stage_age, self._last_stage_age.get(stage)),
        )
        kept = [(name, round(min(x, last), 9) + 0.0) for name, x, last in ages if last is not None]
        return Class(stage, (*kept, *self._held))

    def moving(self, source: Class, to: str) -> Class:
        age, stage_age = (dict(source.values).get(name, 0) for name in _AGES)
        return self.joining(to, age + 1, stage_age + 1 if to == source.stage else 0)


def reads_age(scenario: ResolvedScenario) -> bool:
    rates = [*scenario.vital_rates, *(event.bound for event in scenario.events)]
    return bool(kinds_read(*(rate.expression for rate in rates)).intersection(_AGES))


def life_cycle_of(scenario: ResolvedScenario) -> ResolvedScenario:
    """Without those who come from outside, whose ages no newborn may ever have."""
    is_closed = bool(scenario.births)
    founders = () if is_closed else scenario.founders
    return replace(scenario, actions=(), arrivals=(), founders=founders)


def by_age(scenario: ResolvedScenario, division: ByAge | None = None) -> Divided:
    if scenario.is_continuous:
        raise InputError(
            "a rate depends on age in continuous time, so there are no age classes for a matrix. "
            "Write the ages as stages, or estimate the growth rate with abm run."
        )
    try:
        return divide(scenario, division or ByAge(scenario))
    except TooManyClasses:
        raise InputError(
            f"the stages would need more than {MAX_CLASSES:,} age classes: a rate keeps "
            "changing with age, or there are too many ages and stages. Give a max_age, or hold the "
            "rate constant past some age, as with min(age, 20)."
        ) from None


def life_cycle_by_age(scenario: ResolvedScenario, division: ByAge | None = None) -> Divided:
    """The classes that a newborn can reach."""
    divided = by_age(life_cycle_of(scenario), division)
    # A rate that is undefined for an empty population is read at the founders' counts.
    first = {each.stage: each.name for each in reversed(divided.classes)}
    founders = [replace(x, stage=first[x.stage]) for x in scenario.founders if x.stage in first]
    return replace(divided, scenario=replace(divided.scenario, founders=tuple(founders)))


def _settled_at(expressions: Iterable[Expression], name: str) -> float:
    """The least whole age from which none of these changes any more, or infinity."""
    reading = [each for each in expressions if Variable(name) in each.reads]
    ages = range(2 * MAX_CLASSES)
    first = bisect_left(ages, True, key=lambda x: not any(_changes(e, name, x) for e in reading))
    return first if first < len(ages) else math.inf


def _changes(expression: Expression, name: str, start: float) -> bool:
    """Whether it may still depend on this age, once that is `start` or more."""

    def bounds(part: Expression) -> tuple[float, float]:
        return bounds_of(part, lambda read: (start if read.kind == name else -_HUGE, _HUGE))

    if Variable(name) not in expression.reads:
        return False
    low, high = bounds(expression)
    if math.isfinite(high) and high - low <= 1e-15 * max(abs(high), 1):
        return False
    if not isinstance(expression, Call):
        return True
    parts = expression.arguments
    if expression.operation == "choose" and not _changes(parts[0], name, start):
        low, high = bounds(parts[0])
        parts = parts[2:] if low == high == 0 else parts[1:2] if low > 0 else parts[1:]
    return any(_changes(part, name, start) for part in parts)


def first_breeding(lives: Lives) -> float | None:
    """The fewest steps from an individual's own birth to that of its first offspring."""
    reached, breeds = lives.births.any(axis=1), lives.births.any(axis=0)
    for steps in range(1, len(lives.births) + 1):
        if (reached & breeds).any():
            return float(steps)
        reached = lives.survival @ reached > 0
    return None


def age_at_first_breeding(scenario: ResolvedScenario) -> float | None:
    """None in continuous time, if no newborn can breed, or if the life cycle has no matrix."""
    if scenario.is_continuous or not scenario.births:
        return None
    scenario = female_life_cycle(scenario)
    try:
        if kinds_read(*(rate.expression for rate in scenario.vital_rates)) & set(READABLE):
            division = ByAge(life_cycle_of(scenario), set(READABLE).difference(_AGES))
            scenario = life_cycle_by_age(scenario, division).scenario
        lives = linearize(scenario).lives
    except InputError:
        return None
    return first_breeding(lives) if lives else None


def stable_ages(scenario: ResolvedScenario) -> dict[str, Ages]:
    """Each stage's share of the stable population, by age and, where a rate reads it, stage age."""
    if scenario.is_continuous and not reads_age(scenario):
        return _stable_in_continuous_time(scenario)
    divided = life_cycle_by_age(scenario)
    model = linearize(divided.scenario)
    spectrum = Spectrum(model.mean)
    if not scenario.births or (stable := spectrum.right_vector()) is None:
        raise _no_stable_distribution()
    assert model.lives
    # Follow each kind of newborn: those of age a are the births of a steps ago that survive.
    found: dict[str, Ages] = {stage: {} for stage in scenario.stages}
    stage_ages = [dict(each.values).get("stage_age", 0) for each in divided.classes]
    ageing, total = model.lives.survival / spectrum.dominant, 0.0
    for age in {birth.age for birth in scenario.births}:
        births = tuple(each for each in divided.scenario.births if each.age == age)
        lives = linearize(replace(divided.scenario, births=births)).lives
        assert lives
        cohort = lives.births @ stable / spectrum.dominant
        for steps in range(_OLDEST):
            if cohort.sum() < _NEGLIGIBLE**1.5:
                break
            for place in np.flatnonzero(cohort > _NEGLIGIBLE**1.5).tolist():
                shares, key = found[divided.classes[place].stage], (age + steps, stage_ages[place])
                shares[key] = shares.get(key, 0.0) + float(cohort[place])
            total, cohort = total + cohort.sum(), ageing @ cohort
    if not abs(total - 1) < 1e-6:
        raise _no_stable_distribution()
    return {stage: dict(sorted(shares.items())) for stage, shares in found.items()}


def _stable_in_continuous_time(scenario: ResolvedScenario) -> dict[str, Ages]:
    """No rate reads age, so the founders need none."""
    if (stable := Spectrum(linearize(scenario).mean).right_vector()) is None:
        raise _no_stable_distribution()
    return {
        stage: {(0.0, 0.0): share}
        for stage, share in zip(scenario.stages, stable.tolist(), strict=True)
    }


def _no_stable_distribution() -> InputError:
    return InputError(
        "this life cycle has no single stable distribution that its births keep up. Give the "
        "founders under [initial]."
    )
