"""The scenario format as a JSON Schema, for editors.

python -m abm.scenario.format.json_schema > docs/scenario.schema.json
"""

import json
from typing import Any

from abm.scenario.format.schema import Document

# By key, or by table and key where one word has two meanings.
_MEANINGS = {
    "Document.format": "The version of this format.",
    "Document.name": "Shown in summaries and reports.",
    "Document.births": "Who has offspring, and how many.",
    "name": "By which --set reaches this rule.",
    "description": "One line on what the scenario is.",
    "species": "The Mesa agent class. Leave it out for a species of your own.",
    "time": "Steps, or events one at a time.",
    "unit": "What a unit of time is called.",
    "stages": "The life stages, in the order of every table.",
    "parameters": "Named numbers, or expressions in quotes.",
    "uncertainty": "Parameters that are drawn once for each replicate, or a file of their values.",
    "initial": "Each stage's founders. A stage that is left out starts at 0.",
    "traits": "Drawn at birth, and kept for life.",
    "matrices": "Projection matrices: column = from, row = to.",
    "transitions": "Moves between stages. In discrete time, one who makes none dies.",
    "deaths": "Hazards in discrete time, and death rates in continuous time.",
    "arrivals": "Immigration, for the whole population.",
    "environment": "States and draws that all individuals share.",
    "actions": "Harvests, catastrophes and releases.",
    "run": "How long, how often and on which engine.",
    "from": "A stage, or a list of stages.",
    "to": "The stage that is entered.",
    "probability": "In discrete time: the probability in one step.",
    "hazard": "In discrete time: the power to which the stage's survival is raised.",
    "rate": "In continuous time: for each individual, or for an arrival in all.",
    "max_rate": "The most that a rate can be, if it reads t or an age.",
    "Birth.mean": "In discrete time: each parent's mean number of offspring.",
    "Arrival.mean": "In discrete time: the mean number in a step.",
    "weight": "Decides who breeds, not how many are born.",
    "litter": "The distribution of the number of offspring. The mean stays the same.",
    "requires_survival": "Only survivors breed, and the mean is for each survivor.",
    "age": "The age at which they join.",
    "stage_age": "The time that they have already spent in the stage.",
    "inherit": "The probability that a newborn copies its parent's value.",
    "cv": "Standard deviation / mean.",
    "fecundity": 'The entries that are births, or "first-row".',
    "rescale": "Divide a column's survival by its sum, where rounding took that above 1.",
    "markov": "Column = this step, row = the next.",
    "sequence": "States in order, repeated.",
    "Environment.values": "A name with a value in each state.",
    "draws": "Drawn anew each step, the same for every individual.",
    "every": "The time between one and the next.",
    "chance": "The probability that the action happens at each whole time from 1.",
    "remove": "Each individual's probability of removal.",
    "add": "A whole number of individuals.",
    "until": "The last time.",
    "times": "When censuses are kept.",
    "max_age": "In discrete time: survival is 0 in the step that starts at this age.",
    "labels": "What reports show for a stage, a parameter, a state or a variant.",
    "Document.founders": "In place of [initial]: a file of individuals, or a stable population.",
    "individuals": "The rows of a file of founders or a studbook, as a saved run keeps them.",
    "stable": "This many founders, at the stable stage and age distribution.",
    "Birth.probability": "In discrete time: the probability that a parent breeds in a step.",
    "newborn_survival": "The probability that each newborn lives to the census, and so joins.",
    "sizes": "The possible sizes of a litter, in place of `mean`.",
    "autocorrelation": "Between one step and the next, of the underlying normal variable.",
    "correlations": "Between draws, of the underlying normal variables.",
    "series": "A file with a column of times, and a column for each name.",
    "beyond": "What follows the last row of the series.",
    "ceiling": "Removes individuals at random until this many are left.",
    "take": "Removes exactly this many at random, or all that there are.",
    "variants": "Named options, with the keys of --set.",
    "start": "The calendar time of t = 0.",
    "threshold_stages": "The stages that the threshold and the minimum size count.",
    "sexes": "Two parents for every birth: the mating system, and who can be a father.",
    "mating": "How many mates a male can have, or hermaphrodites who outcross.",
    "male_fraction": "The probability that a newborn, an arrival or a release is male.",
    "max_mates": "For a male in one step, under polygyny. By default there is no limit.",
    "fathers": "The stages in which males breed. By default, those that give birth.",
    "father_weight": "A male is chosen in proportion to this. At 0 he does not mate.",
    "sex": "The only sex for which this holds.",
    "offspring": "Whether the births count daughters alone, or both sexes.",
    "genetics": "Follows the pedigree, for inbreeding and gene diversity. It needs [sexes].",
    "lethal_equivalents": "Inbreeding depression in newborns' survival, for a diploid individual.",
    "recessive_lethals": "The share of the lethal equivalents that can be purged.",
    "heritability": "Of a normal trait, or of the log of a lognormal one. It needs [sexes].",
    "sites": "Each site's own values of the parameters, and its place; or a file of them.",
    "site": "The only site, or sites, at which this holds. By default, each separately.",
    "dispersal": "Who leaves a site, where it goes, and whether it arrives.",
    "Dispersal.probability": "In discrete time: the probability of leaving in one step.",
    "kernel": "The relative weight of each other site. It may read `distance`.",
    "Dispersal.survival": "The probability of surviving the journey.",
    "matrix": "In place of probability and kernel, or a file: column = from, row = to.",
    "site_correlation": "Between sites, of the underlying normal variable. By default 1.",
    "move": "Takes exactly this many at random, or all that there are, to another site.",
    "Action.to": "The site to which they are moved.",
    "local": "The action happens independently at each site.",
    "threshold": "A size whose crossing is reported.",
}


def json_schema() -> dict[str, Any]:
    schema: dict[str, Any] = Document.model_json_schema() | {"title": "Document"}
    for table in [schema, *schema["$defs"].values()]:
        table.pop("description", None)
        for key, field in table["properties"].items():
            field.pop("title", None)
            if field.get("default", 0) is None:  # TOML has no null
                del field["default"]
                field["anyOf"].remove({"type": "null"})
            if meaning := _MEANINGS.get(f"{table['title']}.{key}", _MEANINGS.get(key)):
                field["description"] = meaning
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect} | schema | {"title": "An abm scenario"}


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
