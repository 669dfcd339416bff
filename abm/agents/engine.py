"""Replicates on Mesa."""

from abm.agents.individual import Individual
from abm.agents.model import PopulationModel, agent_class
from abm.errors import LimitError
from abm.scenario.censuses import Censuses
from abm.scenario.checks import require_whole_founders
from abm.scenario.model import Scenario


class MesaEngine:
    def __init__(self, scenario: Scenario, seed: int, agent: type[Individual] | None) -> None:
        require_whole_founders(scenario.founders)
        self.scenario, self.seed = scenario, seed
        self.agent = agent_class(agent, scenario.species)

    def run(self, replicates: range) -> Censuses:
        censuses = Censuses.blank(self.scenario, len(replicates))
        for row, replicate in enumerate(replicates):
            self._run_one(replicate, censuses, row)
        return censuses

    def _run_one(self, replicate: int, censuses: Censuses, row: int) -> None:
        time = 0
        try:
            model = PopulationModel(
                self.scenario, agent=self.agent, rng=self.seed, replicate=replicate
            )
            for census, due in enumerate(self.scenario.settings.census_times):
                while time < due:
                    time += 1
                    model.step()
                censuses.counts[row, census] = list(model.counts.values())
                censuses.states[row, census] = model.world.state
        except LimitError:
            censuses.stopped_at[row] = time
