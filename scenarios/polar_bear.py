"""An agent class of your own: what if protecting mothers with cubs halved their risk of death?"""

import abm


class ProtectedBear(abm.PolarBear):
    def survival(self) -> float:
        usual = super().survival()
        return 1 - (1 - usual) / 2 if self.has_cubs else usual


def main() -> None:
    # With one seed, both runs meet the same ice years, though they run on different engines.
    today = abm.run("polar-bear", until=20, replicates=20, seed=1)
    protected = abm.run("polar-bear", until=20, replicates=20, seed=1, agent=ProtectedBear)
    for label, result in (("as published", today), ("mothers protected", protected)):
        size = result.summary().loc["final_size"]
        print(f"{label}: {size.estimate:.0f} bears ({size.low:.0f} to {size.high:.0f}) in year 20")


if __name__ == "__main__":
    main()
