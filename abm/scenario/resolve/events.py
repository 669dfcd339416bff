"""From a document's rules to the events of continuous time."""

import math
from dataclasses import replace

from abm.errors import InputError
from abm.scenario.attributes import CLOCKS
from abm.scenario.checks import FINITE, PROBABILITY
from abm.scenario.expressions.tree import Dependency, Number, call, kinds_read
from abm.scenario.format import schema
from abm.scenario.resolve.births import BirthResolver, refuse_reading_sex
from abm.scenario.resolve.dispersal import leaving_and_route
from abm.scenario.resolve.rules import keyed, required
from abm.scenario.resolve.sexes import only_for
from abm.scenario.rules import Event, Rate

_KINDS = {
    "births": "birth",
    "deaths": "death",
    "transitions": "transition",
    "arrivals": "arrival",
    "dispersal": "dispersal",
}
_KEY_FOR_A_STEP = {
    "births": "mean",
    "deaths": "hazard",
    "transitions": "probability",
    "arrivals": "mean",
    "dispersal": "probability",
}


def check_keys_suit_time(document: schema.Document) -> None:
    if document.time == "continuous" and document.matrices:
        raise InputError(
            'matrices: a matrix describes a whole step, so it needs time = "discrete".'
        )
    if document.time == "continuous" and document.max_age is not None:
        raise InputError(
            "max_age: this key is for discrete time. In continuous time, add a [[deaths]] rule "
            'with a high rate past that age, such as rate = "100 * (age > 10)" and max_rate = 100.'
        )
    for section, own in _KEY_FOR_A_STEP.items():
        for key, rule in keyed(section, getattr(document, section) or ()):
            foreign: tuple[str, ...]
            given = rule.model_dump(exclude_defaults=True)
            if document.time == "continuous":
                foreign = (own, "litter", "requires_survival", "probability")
                other, fix = "discrete", "rate"
            else:
                foreign, other, fix = ("rate", "max_rate"), "continuous", own
            if name := next((name for name in foreign if name in given), None):
                raise InputError(
                    f"{key}.{name}: this key is for {other} time. "
                    f'Give only {fix!r} here, or write time = "{other}".'
                )


def resolve_events(document: schema.Document, births: BirthResolver) -> tuple[Event, ...]:
    return tuple(
        _event(kind, rule, key, births)
        for section, kind in _KINDS.items()
        for key, rule in keyed(section, getattr(document, section) or ())
    )


def _event(kind: str, rule: schema.VitalRule, key: str, births: BirthResolver) -> Event:
    rules, names, keys = births.rules, births.names, vars(rule)
    sex = names.sex(keys.get("sex"), f"{key}.sex")
    dependency = Dependency.POPULATION if kind == "arrival" else Dependency.INDIVIDUAL

    leaving, route, sources = None, None, keys.get("sources", [])
    if isinstance(rule, schema.Dispersal):
        (leaving, route), sources = leaving_and_route(rule, key, rules), sources or [*names.stages]

    def rate_of(name: str) -> Rate:
        rate = leaving if name == "rate" else None
        rate = rate or names.rate(required(rule, key, name), f"{key}.{name}", dependency)
        rate = rules.fixed_within(rules.only_at(rule, key, rate), FINITE)
        if kind == "birth":
            refuse_reading_sex(rate)
            return births.of_both_sexes(rate, keys["offspring"])
        return rate if kind == "arrival" else only_for(sex, rate)

    survival, male_share = None, rules.male_share(sex, key) if kind == "arrival" else None
    if isinstance(rule, schema.Birth):
        survival, male_share = births.newborns(rule, key)
        refuse_reading_sex(survival)

    event = Event(
        kind=kind,
        name=rule.name,
        sources=names.some_stages(sources, f"{key}.from"),
        to=names.stage(keys["to"], f"{key}.to") if "to" in keys else None,
        rate=rate_of("rate"),
        max_rate=None if rule.max_rate is None else rate_of("max_rate"),
        weight=rules.weight(keys.get("weight"), f"{key}.weight", rules.sites_of(rule, key)),
        age=names.number(keys.get("age", 0), f"{key}.age", least=0),
        male_share=male_share,
        route=route,
    )
    refuse_reading_sex(event.weight)
    if survival:
        event = _with_newborn_survival(event, survival)
    if kind == "transition" and event.to in event.sources:
        raise InputError(
            f"{key}: a transition from {event.to!r} to itself changes nothing. In continuous time "
            "an individual stays until it moves or dies: remove this, and give a [[deaths]] rate."
        )
    if rule.max_rate == 0:
        raise InputError(
            f"{key}.max_rate: 0 would switch the rule off. Give the most that the rate can be."
        )
    if clocks := sorted(kinds_read(event.bound.expression) & CLOCKS):
        fix = "Give the most that the rate can be" + ("." if event.max_rate else ", as max_rate.")
        raise InputError(
            f"{event.bound.key}: this reads {clocks[0]}, which keeps changing between events. {fix}"
        )
    return event


def _with_newborn_survival(event: Event, survival: Rate) -> Event:
    """Each birth is of one, so those that survive come at the product of the two."""
    if event.weight and survival.per_individual:
        raise InputError(
            f"{survival.key}: in continuous time this cannot depend on the parent if the rule has "
            "a weight. Put the differences between parents either here or in the weight."
        )
    share = survival.expression
    in_range = call("less_or_equal", share, Number(PROBABILITY))
    product = call(
        "multiply", event.rate.expression, call("choose", in_range, share, Number(math.nan))
    )
    text = f"({event.rate.text}) * ({survival.text})"
    advice = f"Check that {survival.key} is at most 1."
    return replace(event, rate=Rate(event.rate.key, text, product, advice, sites=event.rate.sites))
