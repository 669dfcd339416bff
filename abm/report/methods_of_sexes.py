"""The sentences of the methods section on sexes, mating, inheritance and inbreeding."""

import math

from abm.loading.scenario import Scenario
from abm.report.wording import in_words
from abm.results.individuals.inheritance import heritable, is_on_log_scale
from abm.scenario.display import stages_in_words


def kinds_of_individual(scenario: Scenario) -> str:
    if not scenario.sexes:
        return "The model did not have separate sexes."
    if scenario.has_two_sexes:
        return "There were two sexes, and only females gave birth."
    return "All individuals were hermaphrodites."


def extinction(scenario: Scenario) -> str:
    rule = "no individuals were left"
    if scenario.sexes:
        rule = "either sex was absent" if scenario.has_two_sexes else "fewer than two were left"
    return f"A population counted as extinct when {rule}."


def mating(scenario: Scenario, is_simulated: bool) -> list[str]:
    if not (sexes := scenario.sexes):
        return []
    sex_ratio = [f"The proportion of males at birth was {sexes.male_fraction:g}."]
    sex_ratio *= sexes.are_separate
    if not (sexes.fathers and is_simulated):
        return sex_ratio
    fathers = "males" if sexes.are_separate else "other individuals"
    fathers += f" in {stages_in_words(scenario, sexes.fathers)}"
    how = "at random"
    if sexes.father_weight and scenario.keeps_individuals:
        how = f"in proportion to {sexes.father_weight.text}"
    who = "female" if sexes.are_separate else "individual"
    if scenario.settings.engine == "expected":
        sentence = f"Births required mates, which were the {fathers}."
    elif scenario.is_continuous:
        sentence = f"Each birth required a father, who was drawn anew from the {fathers}, {how}."
    else:
        is_lasting = sexes.mating == "lasting-monogamy" and scenario.keeps_individuals
        sentence = (
            f"In each step, every breeding {who}{' without a partner' * is_lasting} drew one mate "
            f"from the available {fathers}, {how}, and had no offspring if there was none."
        )
    return [sentence, *([] if scenario.is_continuous else _limit_on_mates(scenario)), *sex_ratio]


def _limit_on_mates(scenario: Scenario) -> list[str]:
    sexes = scenario.sexes
    assert sexes
    if sexes.mating == "lasting-monogamy" and scenario.keeps_individuals:
        ends = "died or moved" if scenario.sites else "died"
        return [f"A pair lasted until one of the two {ends}, or he could no longer be a father."]
    if sexes.max_mates == 1:
        return ["A male had at most one mate in a step, and pairs formed anew in each."]
    if math.isfinite(sexes.max_mates):
        return [f"A male had at most {sexes.max_mates:g} mates in a step."]
    return ["A male could have any number of mates."] * sexes.are_separate


def inheritance(scenario: Scenario) -> list[str]:
    """The aggregate engines have none."""
    if not scenario.keeps_individuals:
        left_out = ["inheritance"] * any(x.inherit or x.heritability for x in scenario.traits)
        left_out += ["inbreeding"] * bool(scenario.genetics)
        sentence = f"Since it did not follow individuals, the model left out {in_words(left_out)}."
        return [sentence] * bool(left_out)
    sentences = []
    if scenario.sexes and any(trait.inherit for trait in scenario.traits):
        sentences.append("A trait that was copied came from either parent with equal probability.")
    if traits := heritable(scenario):
        names = [
            f"{'log ' * is_on_log_scale(x)}{scenario.label(x.name)} "
            f"(heritability {x.heritability:g})"
            for x in traits
        ]
        less = ", reduced by their inbreeding" * bool(scenario.genetics)
        sentences.append(
            f"The inheritance of {in_words(names)} followed the infinitesimal model (Barton et al. "
            "2017): a newborn's breeding value was the mean of its parents' values, plus a normal "
            f"deviate with half the additive variance{less}."
        )
    if not (genetics := scenario.genetics):
        return sentences
    unrelated = "Founders and any later arrivals from outside were unrelated"
    if scenario.studbook:
        unrelated = "A studbook gave the founders' kinships, and any later arrivals were unrelated"
    sentences.append(
        "Inbreeding coefficients (F) and kinships were computed exactly from the pedigree, and "
        f"gene diversity was 1 minus the mean kinship of the living individuals. {unrelated}."
    )
    if not genetics.lethal_equivalents:
        return [*sentences, "No lethal equivalents were assumed."]
    sentences.append(
        f"Inbreeding depression amounted to {genetics.lethal_equivalents:g} lethal equivalents per "
        "diploid individual (Morton et al. 1956)."
    )
    if genetics.lethal_alleles:
        sentences.append(
            f"An unrelated individual carried {genetics.lethal_alleles:.4g} recessive lethal "
            "alleles on average. A newborn that was homozygous for one died, so these alleles "
            "could be purged."
        )
    if genetics.load:
        sentences.append(f"A newborn's survival was multiplied by exp(−{genetics.load:.4g} F).")
    return sentences
