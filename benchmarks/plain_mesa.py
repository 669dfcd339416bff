"""The bundled earthworms as someone would write them in Mesa alone, with no generality."""

from collections import Counter

import mesa

from benchmarks.worms import COCOONS, INHERIT, SHAPE, SURVIVAL

NEXT_STAGE = {"cocoon": "juvenile", "juvenile": "adult", "adult": "adult"}


class Worm(mesa.Agent):
    def __init__(self, model: mesa.Model, stage: str, parent: "Worm | None" = None) -> None:
        super().__init__(model)
        self.stage, self.age = stage, 0
        self.parent = parent and parent.unique_id
        if parent and model.random.random() < INHERIT:
            self.fitness: float = parent.fitness
        else:
            self.fitness = model.rng.gamma(SHAPE, 1 / SHAPE)

    def step(self) -> None:
        if self.model.random.random() < SURVIVAL[self.stage]:
            self.stage = NEXT_STAGE[self.stage]
            self.age += 1
        else:
            self.remove()


class Worms(mesa.Model):
    def __init__(self, initial: dict[str, int], rng: int) -> None:
        super().__init__(rng=rng)
        for stage, count in initial.items():
            for _ in range(count):
                Worm(self, stage)
        self.censuses = [self._census()]

    def step(self) -> None:
        worms = list(self.agents)
        adults = [worm for worm in worms if worm.stage == "adult"]
        scale = COCOONS * len(adults) / (sum(adult.fitness for adult in adults) or 1)
        litters = self.rng.poisson([scale * adult.fitness for adult in adults]).tolist()
        for adult, litter in zip(adults, litters, strict=True):
            for _ in range(litter):
                Worm(self, "cocoon", adult)
        for worm in worms:
            worm.step()
        self.censuses.append(self._census())

    def _census(self) -> list[int]:
        counts = Counter(worm.stage for worm in self.agents)
        return [counts[stage] for stage in SURVIVAL]


def run(initial: dict[str, int], until: int, seed: int) -> list[list[int]]:
    model = Worms(initial, seed)
    for _ in range(until):
        model.step()
    getattr(mesa.Agent, "_ids", {}).pop(model, None)  # or Mesa 3.3 keeps it, and slows the next
    return model.censuses
