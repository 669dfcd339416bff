"""The bundled earthworms in vectorized NumPy, with each one's id, parent, birth time and fitness.

Each stage has columns of its own, so no stage is looked up, and survivors are copied just once.
"""

import numpy as np

from benchmarks.worms import COCOONS, INHERIT, SHAPE, SURVIVAL

Columns = list[np.ndarray]
ID, PARENT, BORN, FITNESS = range(4)


class Worms:
    def __init__(self, initial: dict[str, int], seed: int) -> None:
        self.rng = np.random.Generator(np.random.SFC64(seed))  # NumPy's fastest
        self.time = self.last_id = 0
        self.stages = [
            self._newcomers(np.zeros(initial[stage], np.int64), self._fitness(initial[stage]))
            for stage in SURVIVAL
        ]

    def step(self) -> None:
        self.time += 1
        laid = self._lay(self.stages[2])
        hatched, matured, old = map(self._survivors, self.stages, SURVIVAL.values())
        adults = [np.concatenate(pair) for pair in zip(old, matured, strict=True)]
        self.stages = [laid, hatched, adults]

    def census(self) -> list[int]:
        return [len(stage[ID]) for stage in self.stages]

    def _lay(self, adults: Columns) -> Columns:
        weights = adults[FITNESS]
        litters = self.rng.poisson(weights * (COCOONS * len(weights) / (weights.sum() or 1)))
        mothers = np.repeat(np.arange(len(litters)), litters)
        fitness = weights.take(mothers)
        fresh = np.flatnonzero(self.rng.random(len(mothers)) >= INHERIT)
        fitness[fresh] = self._fitness(len(fresh))
        return self._newcomers(adults[ID].take(mothers), fitness)

    def _survivors(self, stage: Columns, survival: float) -> Columns:
        alive = np.flatnonzero(self.rng.random(len(stage[ID])) < survival)
        return [column.take(alive) for column in stage]

    def _newcomers(self, parents: np.ndarray, fitness: np.ndarray) -> Columns:
        ids = np.arange(self.last_id + 1, self.last_id + 1 + len(parents))
        self.last_id += len(parents)
        return [ids, parents, np.full(len(parents), self.time, np.int32), fitness]

    def _fitness(self, count: int) -> np.ndarray:
        values = self.rng.standard_gamma(SHAPE, count)
        values *= 1 / SHAPE
        return values


def run(initial: dict[str, int], until: int, seed: int) -> list[list[int]]:
    model = Worms(initial, seed)
    censuses = [model.census()]
    for _ in range(until):
        model.step()
        censuses.append(model.census())
    return censuses
