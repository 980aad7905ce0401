"""`auto`'s errors on the simulated scenes of the tests. Run: PYTHONPATH=tests python benchmarks/ranging_simulated.py"""

import numpy as np
from ranging_scenes import HALL_ANCHORS, blockage, drone, measure, scaled, stop_and_go, track, with_outliers

from radiotrack.readings import Kind


def offsets(seed, deviation_m):
    offsets_m = np.random.default_rng(seed).normal(0, deviation_m, 8)
    return lambda _, anchor: offsets_m[anchor]


def hall(seed):
    path = stop_and_go(seed, (2, 2), (28, 18), rest_s=3)
    shape = {"anchors_m": HALL_ANCHORS, "path": path, "noise_m": 0.5, "rate_hz": 40, "seconds": 200}
    return measure(Kind.PSEUDORANGE, seed, excess=offsets(seed, 10), **shape)


SCENES = {
    "The room": lambda seed: measure(Kind.RANGE, seed),
    "A fifth of the ranges anywhere in -100..100 m": lambda seed: with_outliers(measure(Kind.RANGE, seed), 0.2, seed),
    "Every range 0.5 m long": lambda seed: measure(Kind.RANGE, seed, excess=lambda *_: 0.5),
    "`--height free`": lambda seed: measure(Kind.RANGE, seed, height_m=None),
    "One anchor 0.5 to 3 m long, changing every 4 s": lambda seed: measure(
        Kind.RANGE, seed, excess=blockage(seed, 5, 1)
    ),
    "Each anchor's offset drawn with 0.3 m": lambda seed: measure(Kind.RANGE, seed, excess=offsets(seed, 0.3)),
    "The room 100 times the size": lambda seed: scaled(measure(Kind.RANGE, seed), 100),
    "A drone among 8 anchors: 300 TDOA pairs a second, 0.15 m of noise, two anchors blocked, 2% absurd": drone,
    "Pseudoranges in a 30 x 20 m hall: 0.5 m of noise, unknown offsets drawn with 10 m": hall,
}

if __name__ == "__main__":
    print("| Scene | Mean error (m) | Inside `radius95` | Worst seed's RMSE (m) |\n|---|--:|--:|--:|")
    for name, build in SCENES.items():
        scenes, columns = [build(seed) for seed in range(20)], []
        for causal in (True, False):
            tracks = [track(scene, causal)[0] for scene in scenes]
            errors = [scene.errors(rows) for scene, rows in zip(scenes, tracks, strict=True)]
            inside = np.concatenate(errors) < np.concatenate([rows.radius95_m for rows in tracks])
            worst_m = max(np.sqrt(np.mean(error**2)) for error in errors)
            columns.append((f"{np.concatenate(errors).mean():.3f}", f"{inside.mean():.0%}", f"{worst_m:.3f}"))
        print(f"| {name} | {' | '.join(map(' / '.join, zip(*columns, strict=True)))} |")
