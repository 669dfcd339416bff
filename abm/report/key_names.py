"""The keys of a scenario in plain words, for headlines and axes."""

from typing import Any

from abm.loading.scenario import Scenario

_RULES = {
    "transitions": "transition",
    "deaths": "mortality rule",
    "births": "birth rule",
    "arrivals": "immigration rule",
    "dispersal": "dispersal rule",
    "actions": "action",
}
_OF_RULES = {
    "add": "number added by",
    "remove": "proportion removed by",
    "take": "number taken by",
    "move": "number moved by",
    "ceiling": "ceiling set by",
    "every": "interval between repeats of",
    "at": "timing of",
    "chance": "probability of",
    "from": "source stage of",
    "to": "destination of",
    "max_rate": "maximum rate of",
    "newborn_survival": "newborn survival in",
    "weight": "weighting of parents in",
    "births.mean": "mean number of offspring in",
    "births.probability": "probability of breeding in",
    "arrivals.mean": "mean number of immigrants in",
    "dispersal.probability": "probability of leaving in",
    "dispersal.survival": "survival of dispersers in",
}
_WORDS = {
    "run.until": "length of the run",
    "run.every": "interval between censuses",
    "run.times": "census times",
    "run.start": "starting date",
    "run.replicates": "number of replicates",
    "run.threshold": "quasi-extinction threshold",
    "run.threshold_stages": "stages counted towards the quasi-extinction threshold",
    "sexes.mating": "mating system",
    "sexes.male_fraction": "proportion of males at birth",
    "sexes.max_mates": "maximum number of mates per male",
    "sexes.fathers": "stages of breeding males",
    "sexes.father_weight": "weighting of fathers",
    "genetics.lethal_equivalents": "number of lethal equivalents",
    "genetics.recessive_lethals": "proportion of the genetic load due to recessive lethals",
    "environment.probabilities": "probabilities of the environmental states",
    "environment.markov": "transition probabilities of the environmental states",
    "environment.sequence": "sequence of environmental states",
    "environment.states": "environmental states",
    "founders.stable": "initial population size",
    "initial": "initial population",
    "max_age": "maximum age",
    "time": "kind of time",
    "sd": "standard deviation",
    "cv": "coefficient of variation",
    "inherit": "inheritance",
    "low": "lower limit",
    "high": "upper limit",
    "site_correlation": "correlation between sites",
}


def key_name(scenario: Scenario, key: str, article: bool = True) -> str:
    """Such as "the number added by the action 'release'". For an axis, leave out the article.

    A parameter is called by its label, to which no article is added.
    """
    section, *path = key.split(".")
    if section == "parameters" and len(path) == 1:
        section, path = path[0], []
    if not path and section in dict(scenario.parameter_values):
        label = scenario.label(section)
        return label if label != section or not article else f"the parameter {section}"
    return "the " * article + _words(scenario, key, section, path)


def key_in_sentence(scenario: Scenario, key: str) -> str:
    """A label is put in quotation marks, since it may be any phrase."""
    name = key_name(scenario, key)
    return name if name.startswith("the ") else f"“{name}”"


def _words(scenario: Scenario, key: str, section: str, path: list[str]) -> str:
    if (known := _WORDS.get(key) or _WORDS.get(f"run.{key}")) is not None:
        return known
    label = scenario.label
    match section, path:
        case _, [name, *rest] if section in _RULES:
            rule = _rule(scenario, section, name)
            if not rest:
                return rule
            part = _OF_RULES.get(f"{section}.{rest[0]}") or _OF_RULES.get(rest[0])
            if part is None or rest[1:]:
                part = f"{_plain(rest)} of"
            return f"{part} the {rule}"
        case "initial", [stage] | [stage, "count"]:
            return f"initial number in the stage '{label(stage)}'"
        case "initial", [stage, *rest]:
            return f"initial {_plain(rest)} in the stage '{label(stage)}'"
        case "sites", [site, name]:
            return f"value of '{label(name)}' at the site '{label(site)}'"
        case "sites", [site]:
            return f"site '{label(site)}'"
        case ("traits", [name, *rest]) | ("environment", ["draws", name, *rest]):
            kind = "trait" if section == "traits" else "environmental variable"
            return f"{_plain(rest) or 'distribution'} of the {kind} '{label(name)}'"
        case "environment", ["values", name, *place]:
            return f"{_entry(place)}values of '{label(name)}' by environmental state"
        case "environment", [name, *place] if f"{section}.{name}" in _WORDS:
            return _entry(place) + _WORDS[f"{section}.{name}"]
        case "uncertainty", [name, *rest]:
            return f"{_plain(rest) or 'form'} of the uncertainty in '{label(name)}'"
        case "matrices", ["entry", source, to, *state]:
            during = "".join(f" in the state '{label(x)}'" for x in state)
            return f"matrix entry from '{label(source)}' to '{label(to)}'{during}"
        case "run", [name]:
            return _plain([name])
    return f"setting '{key}'" if path else _plain([section])


def _plain(path: list[str]) -> str:
    return " ".join(_WORDS.get(part, part.replace("_", " ")) for part in path)


def _entry(place: list[str]) -> str:
    return f"entry {', '.join(place)} of the " if place else ""


def _rule(scenario: Scenario, section: str, name: str) -> str:
    """By its name, or else by the stages that it joins."""
    rules: list[dict[str, Any]] = scenario.document.get(section) or []
    kind = _RULES[section]
    if not name.isdecimal():
        return f"{kind} '{scenario.label(name)}'"
    rule = rules[int(name) - 1] if 0 < int(name) <= len(rules) else {}
    if rule.get("name"):
        return f"{kind} '{scenario.label(rule['name'])}'"
    ends = ""
    for end in ("from", "to"):
        stages = [rule[end]] if isinstance(rule.get(end), str) else rule.get(end) or []
        if 0 < len(stages) < 3:
            ends += f" {end} " + " and ".join(f"'{scenario.label(x)}'" for x in stages)
    is_unique = [(x.get("from"), x.get("to")) for x in rules].count(
        (rule.get("from"), rule.get("to"))
    ) == 1
    return kind + ends if ends and is_unique and section != "actions" else f"{kind} number {name}"
