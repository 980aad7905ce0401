"""How often the diagnosis is right, on simulated sites. Exit status 1 means that a goal was missed."""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable

from benchmarks.mistake_scenes import MISTAKES, Scene, faulty_scene, sound_scene
from radiotrack.diagnosis.diagnose import diagnose

MOST_FALSE, FEWEST_RIGHT, MOST_WRONG = 0.01, 0.9, 0.02


def outcome(scene: Scene) -> str:
    """`right` names the cause, with its unit or its anchors. A poor fit is true, but names nothing."""
    found = diagnose(scene.readings, scene.site, assumed_seconds=True)
    if not found:
        return "none"
    if found[0].cause == "poor fit":
        return "poor fit"
    return "right" if found[0].cause == scene.cause and all(word in found[0].text for word in scene.words) else "wrong"


def study(seeds: Iterable[int]) -> tuple[Counter[str], dict[str, Counter[str]]]:
    """The outcomes on sound sites, and on faulty ones by their mistake."""
    sound, faulty = Counter(), defaultdict(Counter)
    for seed in seeds:
        sound[outcome(sound_scene(seed))] += 1
        name = list(MISTAKES)[seed % len(MISTAKES)]
        faulty[name][outcome(faulty_scene(seed, name))] += 1
    return sound, faulty


def main() -> bool:
    parser = argparse.ArgumentParser("python -m benchmarks.diagnosis", description=__doc__)
    parser.add_argument("--sites", type=int, default=200, help="of each sort")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    sound, faulty = study(range(arguments.first_seed, arguments.first_seed + arguments.sites))
    total = sum(faulty.values(), Counter())
    print("| Mistake | Sites | Right | Wrong | Poor fit | Nothing said |\n|---|---|---|---|---|---|")
    for name, counts in [*((name, faulty[name]) for name in MISTAKES), ("all mistakes", total), ("no mistake", sound)]:
        cells = [counts.total(), *(counts[key] for key in ("right", "wrong", "poor fit", "none"))]
        print(f"| {name} | {' | '.join(map(str, cells))} |")
    return (
        sound.total() - sound["none"] > MOST_FALSE * sound.total()
        or total["right"] < FEWEST_RIGHT * total.total()
        or total["wrong"] > MOST_WRONG * total.total()
    )


if __name__ == "__main__":
    sys.exit(main())
