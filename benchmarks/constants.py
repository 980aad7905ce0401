"""Does each fitted constant of an engine help on sites that it was not chosen on?

python -m benchmarks.constants signal FOLDER [NAME ...]
python -m benchmarks.constants ranging FOLDER [NAME ...]

A constant is tried at half, once and twice its value, and at the value that takes its effect away. One site is left out
at a time, the other sites choose among the first three, and the left-out site compares that choice with the fourth.
The loss is the geometric mean of the causal RMSE and of the radius's quantile loss, with every site weighing the same.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

# The value at which each fitted constant has no effect, or at which it takes its textbook form.
WITHOUT = {
    "signal": {
        "slope_sigma": 1e-3,
        "near_field_spacings": 0.0,
        "unmeasured_wall_share": 1.0,
        "shadowing_spacings": 1e-3,
        "surveyed_shadowing_spacings": 1e-3,
        "shadowing_freedom": 200.0,
        "weakness_db": 1e4,
        "fade_sigmas": 100.0,
        "place_spacings": 0.05,
        "silence_nats": 0.0,
        "silence_width_db": 0.5,
        "shared_shadowing_share": 0.0,
        "shared_shadowing_m": 0.01,
        "look_ahead_s": 1e-3,
        "anchor_reach_spacings": 100.0,
        "hull_spacings": 100.0,
    },
    "ranging": {
        "STEADY_GAIN": 1.0,
        "SHARP_GAIN": 1.0,
        "MOTION_RATE": 1e-4,
        "HOMING_PER_S": 0.0,
        "BLOCKAGE_GROWTH": 0.0,
        "STICKINESS": 0.0,
        "COMMON_WIDTHS": 0.01,
        "OFFSET_WIDTHS": 0.01,
        "SLOW_S": 0.01,
        "SLOW_DISTANCE": 1e3,
        "LASTING_WHITE_SHARE": 1e-4,
        "MOVING_MISFIT_SHARE": 0.0,
        "SHORT_GAIN": 0.0,
        "STAY_WIDTH": 5.0,
        "LASTING_SHARE": 1e-4,
    },
}
SHARES = ("unmeasured_wall_share", "BLOCKAGE_GROWTH", "STICKINESS")  # below 1, so their odds are halved and doubled


def default(engine: str, name: str) -> float:
    table = import_module(f"radiotrack.methods.auto.{engine}.constants")
    return float(getattr(getattr(table, "CONSTANTS", table), name))


def trials(engine: str, name: str) -> list[float]:
    """Half, twice, and without."""
    value = default(engine, name)
    near = [value * f / (1 + (f - 1) * value * (name in SHARES)) for f in (0.5, 2.0)]
    return [*near, WITHOUT[engine][name]]


def losses(engine: str, folder: Path, changed: dict[str, float]) -> dict[str, tuple[float, float]]:
    """Each site's mean logarithm of the two losses. Run it in a new process, since kernels keep their constants."""
    with tempfile.TemporaryDirectory() as cache:
        if engine == "ranging":
            os.environ["RADIOTRACK_CACHE"] = cache
        table = import_module(f"radiotrack.methods.auto.{engine}.constants")
        vars(table).update({"CONSTANTS": table.CONSTANTS._replace(**changed)} if engine == "signal" else changed)
        from benchmarks.accuracy import auto_rows
        from benchmarks.cases import case_names, read_case

        found: dict[str, list[tuple[float, float]]] = {}
        for name in case_names(folder, ["rssi-", "plan-"] if engine == "signal" else ["range-", "angle-"]):
            case = read_case(folder, name)
            score = case.score(partial(auto_rows, case, causal=True))
            found.setdefault(case.place, []).append((score.rmse_m, score.radius_loss_m))
    return {place: tuple(np.log(own).mean(axis=0)) for place, own in found.items()}


def row(name: str, values: list[float], logs: np.ndarray) -> str:
    """`logs` is (values, sites, 2), for the default, its half, its double and the value without effect."""
    both = logs.mean(axis=2)
    chosen = (both[:3].sum(axis=1, keepdims=True) - both[:3]).argmin(axis=0)
    change = logs[chosen, np.arange(len(chosen))] - logs[-1]
    error, radius = np.exp(change.mean(axis=0))
    counts = f"{np.sum(change.mean(axis=1) < -0.002)} / {np.sum(change.mean(axis=1) > 0.002)}"
    picks = ", ".join(f"{values[index]:.3g}" for index in np.unique(chosen))
    return f"| `{name}` | {values[0]:g} | {picks} | {error:.3f} | {radius:.3f} | {counts} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("engine", choices=WITHOUT)
    parser.add_argument("folder", type=Path, help="holds cases.json; see docs/performance.md")
    parser.add_argument("names", nargs="*", help="of constants; all fitted ones by default")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    values = {name: trials(arguments.engine, name) for name in arguments.names or WITHOUT[arguments.engine]}
    changes = [{}, *({name: value} for name, own in values.items() for value in own)]
    print("| Constant | Value | Chosen on the other sites | Error | Radius | Sites helped / harmed |")
    print("|---|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(arguments.jobs, max_tasks_per_child=1) as pool:
        found = (list(each.values()) for each in pool.map(partial(losses, arguments.engine, arguments.folder), changes))
        usual = next(found)
        for name, own in values.items():
            logs = np.array([usual, *(next(found) for _ in own)])
            print(row(name, [default(arguments.engine, name), *own], logs), flush=True)


if __name__ == "__main__":
    main()
