"""A methods paragraph, in the order of the ODD protocol (overview, design concepts, details)."""

from collections.abc import Sequence

from abm.loading.scenario import Scenario
from abm.report import methods_of_sexes, methods_of_sites
from abm.report.wording import in_words, plural, size
from abm.scenario import display
from abm.scenario.attributes import MALE
from abm.scenario.expressions.tree import kinds_read

_MOST_RULES = 40
_AGGREGATES = {
    "counts": "Stages were followed as random whole counts",
    "expected": "Stages were followed as expected counts, without chance births and deaths",
}


def odd_paragraph(scenario: Scenario, purpose: str, analysis: str) -> str:
    parts = {
        "Purpose": f"We used the model “{scenario.name}”, in the Python package abm, to {purpose}.",
        "Entities, state variables and scales": _entities(scenario),
        "Process overview and scheduling": _scheduling(scenario),
        "Design concepts": _concepts(scenario),
        "Initialization": _initialization(scenario),
        "Input data": _input_data(scenario),
        "Submodels": _submodels(scenario),
        "Analysis": analysis,
    }
    return " ".join(f"{heading}: {text}" for heading, text in parts.items())


def _entities(scenario: Scenario) -> str:
    names = in_words([display.labelled(scenario, stage) for stage in scenario.stages])
    stages = f"{plural(len(scenario.stages), 'stage')} ({names})"
    traits = [trait.name for trait in scenario.traits]
    state = [
        f"one of {stages}" if scenario.stages[1:] else f"the stage {scenario.stages[0]}",
        "an age",
        *["a sex"] * scenario.has_two_sexes,
        *["an inbreeding coefficient"] * bool(scenario.genetics),
    ]
    if traits:
        state.append(f"the lifelong {'traits' if traits[1:] else 'trait'} {in_words(traits)}")
    who = f"Each individual had {in_words(state)}."
    if engine := _AGGREGATES.get(scenario.settings.engine):
        averaged = ", with rates averaged over traits" * bool(traits)
        who = f"The life cycle had {stages}. {engine}{averaged}."
    unit = "" if scenario.unit in ("time", "step") else f" (unit: {scenario.unit})"
    return (
        f"{who} {methods_of_sexes.kinds_of_individual(scenario)}, and "
        f"{methods_of_sites.space(scenario)}. "
        f"Time was {scenario.time}{unit}, from "
        f"{scenario.calendar(0):g} to {scenario.calendar(scenario.settings.until):g}."
    )


def _scheduling(scenario: Scenario) -> str:
    if not scenario.is_continuous:
        order = (
            "In each step, all rates were evaluated on the population at its start; births, "
            "transitions and deaths were then applied together, and newcomers first acted in the "
            "next step."
        )
    elif scenario.settings.engine == "expected":
        order = "The mean-field differential equations were solved numerically."
    else:
        is_thinned = any(event.max_rate for event in scenario.events)
        order = (
            "Events happened one at a time, by Gillespie's exact algorithm"
            f"{', with thinning for rates that change between events' * is_thinned}."
        )
    actions = "Removals and releases"
    if any(action.kind == "move" for action in scenario.actions):
        actions = "Removals, releases and translocations"
    last = [f"{actions} came before the census at their time."] * bool(scenario.actions)
    return " ".join([order, *methods_of_sites.scheduling(scenario), *last])


def _concepts(scenario: Scenario) -> str:
    has_individuals = scenario.keeps_individuals
    rates = [*scenario.vital_rates, *(arrival.mean for arrival in scenario.arrivals)]
    is_weighted = any(b.weight for b in scenario.births) or any(e.weight for e in scenario.events)
    links = {
        "mating": bool(scenario.sexes),
        "rates that depend on density": bool(
            kinds_read(*(rate.expression for rate in rates)) & {"N", "count"}
        ),
        "the sharing of births among parents by weight": is_weighted and has_individuals,
    }
    chances = {
        "births": scenario.settings.engine != "expected",
        "deaths": scenario.settings.engine != "expected",
        "the sex of newborns": scenario.has_two_sexes and scenario.settings.engine != "expected",
        "dispersal": bool(scenario.routes) and scenario.settings.engine != "expected",
        "the choice of mates": bool(scenario.sexes) and has_individuals,
        "traits": has_individuals and any(len(t.distribution.values) != 1 for t in scenario.traits),
        "the environment": scenario.environment.is_random,
        "the timing of actions": any(action.chance for action in scenario.actions),
    }
    interaction, chance = (
        in_words([k for k, holds in d.items() if holds]) for d in (links, chances)
    )
    sentences = [
        f"Individuals interacted through {interaction}." if interaction else "",
        f"Chance entered through {chance}." if chance else "Nothing was left to chance.",
        f"Stage counts were observed at {plural(len(scenario.settings.census_times), 'time')}.",
    ]
    if agent := scenario.origin.agent:
        sentences.append(f"The agent class {agent} changed these rules, and is not described here.")
    return " ".join(filter(None, sentences))


def _initialization(scenario: Scenario) -> str:
    groups = [
        _group(scenario, x.count, x.stage, x.sex, x.age) for x in scenario.founders if x.count
    ]
    if scenario.sites:
        groups = _over_all_sites(scenario)
    if scenario.stable_founders is not None or scenario.has_founders_file:
        counts = scenario.initial_counts.items()
        groups = [f"{size(count)} in stage {scenario.label(x)}" for x, count in counts if count]
        source = "at the stable stage and age distribution"
        if scenario.has_founders_file:
            source = "from a list of individuals, whose missing ages and traits were drawn"
        groups[-1:] = [f"{group}, {source}" for group in groups[-1:]]
    start = f"Each population began with {in_words(groups) or 'nobody'}."
    if scenario.sites and groups:
        start += f" {methods_of_sites.founders(scenario)}"
    if scenario.has_two_sexes and (
        scenario.stable_founders is not None or scenario.has_founders_file
    ):
        males = sum(group.count for group in scenario.founders if group.sex == MALE)
        start += f" Of these, {size(males)} {'was' if males == 1 else 'were'} male."
    if traits := display.trait_rows(scenario):
        start += f" Traits were drawn from {_listed(traits)}"
        if not scenario.sexes:
            start += ", where inherit is the chance of copying the parent's value"
        elif any(trait.inherit for trait in scenario.traits):
            start += ", where inherit is the chance of copying the value of one parent, at random"
        start += "."
    return start


def _over_all_sites(scenario: Scenario) -> list[str]:
    counts = dict[tuple[str, str | None, float], float]()
    for group in scenario.founders:
        kind = group.stage, group.sex, group.age
        counts[kind] = counts.get(kind, 0) + group.count
    return [_group(scenario, count, *kind) for kind, count in counts.items() if count]


def _group(scenario: Scenario, count: float, stage: str, sex: str | None, age: float) -> str:
    return f"{_number(count, sex)} in stage {scenario.label(stage)}" + f" (aged {age:g})" * bool(
        age
    )


def _number(count: float, sex: str | None) -> str:
    return f"{size(count)} {sex}{'s' * (count != 1)}" if sex else size(count)


def _input_data(scenario: Scenario) -> str:
    rows = display.environment_rows(scenario)
    matrices = "Rates came from projection matrices. " * ("matrices" in scenario.document)
    given = f"given by {_listed(rows)}" if rows else "constant"
    return " ".join(
        [f"{matrices}The environment was {given}.", *methods_of_sites.environment(scenario)]
    )


def _submodels(scenario: Scenario) -> str:
    rules = [row for row in display.rule_rows(scenario) if row[0] != "Start"]
    words = [f"{kind.lower()} {stages}: {rate}" for kind, stages, rate in rules[:_MOST_RULES]]
    if len(rules) > _MOST_RULES:
        words.append("and others, which the saved scenario lists")
    text = f"The rules were: {'; '.join(words)}." if words else "There were no rules."
    if not scenario.is_continuous:
        text += " Transitions are probabilities, and an individual that made no transition died."
        text += " Births are mean litters, Poisson unless stated." * bool(scenario.births)
        if any(fates.hazards for fates in scenario.fates):
            text += " A hazard is the power to which an individual's survival was raised."
    for part in (
        methods_of_sexes.mating,
        methods_of_sites.extinction,
        methods_of_sexes.inheritance,
    ):
        text = " ".join([text, *part(scenario)])
    if parameters := display.parameter_rows(scenario):
        text += f" The parameters were {in_words([' = '.join(row) for row in parameters])}."
    if scenario.uncertainty:
        text += " Each replicate drew the uncertain parameters once, and kept them throughout."
        if scenario.stable_distributions:
            text += " The founders' stable distribution was that of the best estimates."
    return text


def _listed(rows: Sequence[tuple[str, str]]) -> str:
    return in_words([f"{name} ({value})" for name, value in rows])
