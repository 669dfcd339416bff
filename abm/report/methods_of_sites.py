"""The sentences of the methods section on sites and dispersal."""

from abm.loading.scenario import Scenario
from abm.report.wording import in_words, plural, size
from abm.scenario.description.assumptions import distance_range

_MOST_NAMES = 12


def space(scenario: Scenario) -> str:
    if not (sites := scenario.sites):
        return "There was no spatial structure."
    words = plural(len(sites.names), "site")
    if len(sites.names) <= _MOST_NAMES:
        words += f" ({in_words([scenario.label(name) for name in sites.names])})"
    if span := distance_range(scenario):
        words += f", at {'great-circle' if sites.is_on_globe else 'Euclidean'} distances of {span}"
    return f"Space consisted of {words}."


def scheduling(scenario: Scenario) -> list[str]:
    if not scenario.sites:
        return []
    local = in_words(["Density", *["mating"] * bool(scenario.sexes), "births"])
    sentences = [f"{local} were local to each site, unless a rule referred to other sites."]
    if not scenario.routes:
        return [*sentences, "There was no dispersal."]
    if not scenario.is_continuous:
        sentences.append(
            "Dispersal followed the births and deaths of each step. All individuals dispersed at "
            "the same time, and each moved at most once."
        )
    if any(route.survival for route in scenario.routes):
        sentences.append("A disperser arrived only if it survived the journey.")
    return sentences


def environment(scenario: Scenario) -> list[str]:
    """The table of the environment gives any correlation between sites."""
    if not (scenario.sites and scenario.environment.is_random):
        return []
    draws = scenario.document["environment"]["draws"].values()
    if not any("site_correlation" in draw for draw in draws):
        return ["All sites shared the same random variation."]
    shared = ["All other random variation was shared by all sites."]
    shared *= bool(scenario.environment.states) or not all("site_correlation" in x for x in draws)
    return ["A variable with a correlation between sites was drawn for each site.", *shared]


def extinction(scenario: Scenario) -> list[str]:
    sentence = "This was judged for all sites together, and for each site at each census."
    return [sentence] * bool(scenario.sites)


def founders(scenario: Scenario) -> list[str]:
    if not scenario.sites:
        return []
    counts = dict.fromkeys(scenario.sites.names, 0.0)
    for group in scenario.founders:
        counts[scenario.sites.names[group.site]] += group.count
    held = [(scenario.label(name), count) for name, count in counts.items() if count]
    are_alike = len(held) > 1 and len({n for _, n in held}) == 1
    if len(held) <= _MOST_NAMES and not are_alike:
        return [f"There were {in_words([f'{size(n)} at “{name}”' for name, n in held])}."]
    each = " to ".join(dict.fromkeys(size(pick(n for _, n in held)) for pick in (min, max)))
    return [f"They were at {plural(len(held), 'site')}, with {each} at each."]
