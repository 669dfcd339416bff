"""Fitness that only shares out the cocoons, against fitness that changes their number."""

import abm


def main() -> None:
    shared_out = abm.load("earthworm")
    # Fitter adults now lay more, whatever the others do, and their cocoons may inherit it.
    selected = shared_out.set({"births.laying.mean": "r_a * fitness", "births.laying.weight": None})

    projection = abm.run(shared_out, engine="expected").summary().loc["final_size"]
    print(f"matrix projection: {projection.estimate:,.0f} worms after 10 steps")
    for label, scenario in (("who breeds", shared_out), ("how many", selected)):
        size = abm.run(scenario).summary().loc["final_size"]
        print(
            f"fitness decides {label}: {size.estimate:,.0f} ({size.low:,.0f} to {size.high:,.0f})"
        )


if __name__ == "__main__":
    main()
