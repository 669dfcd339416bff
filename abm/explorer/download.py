"""The scenario as now set, as a TOML file that stands alone."""

from abm.explorer.run import Setup
from abm.loading.toml_text import toml_text


def scenario_file(setup: Setup) -> str:
    lines = ["Saved from abm explore, which showed replicate 0 on the mesa engine."]
    if setup.agent:
        lines.append(f"It ran with agent={setup.agent.__name__}, which a scenario does not hold.")
    return toml_text(setup.scenario.document, lines)
