"""Accuracy on logs with truth: `auto` with no tuning, beside peers that are tuned against the truth.

python -m benchmarks.accuracy FOLDER [WORD ...] [--picture FILE]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import MODES, Case, Run, case_names, read_case
from benchmarks.peers.tuning import PEERS, tuned_error
from radiotrack.pipeline.result import Options
from radiotrack.pipeline.runner import Runner
from radiotrack.tracks import Rows

ELSEWHERE = "Known"  # the column of the best figure that cases.json gives


@dataclass(frozen=True)
class Result:
    """Errors are an RMSE in metres, or for rooms the share of seconds that are wrong."""

    case: str
    measure: str
    mode: str
    error: float
    honesty: float  # the share inside the radius, or the mean `room_probability`
    peers: dict[str, float | None]

    @property
    def ratio(self) -> float:
        return self.error / min(filter(None, self.peers.values()), default=np.nan)


def auto_rows(case: Case, run: Run, causal: bool) -> Rows:
    return Runner(run.site, Options(calibration=case.calibration, causal=causal)).track("device", run.readings)[0]


def measure(folder: Path, with_peers: bool, name: str) -> list[Result]:
    case, results = read_case(folder, name), []
    for mode in MODES:
        track, known = partial(auto_rows, case, causal=mode == "causal"), case.known_peer.get(mode)
        if case.measure == "rooms":
            found = case.score_rooms(lambda run, track=track: run.named(track(run)))
            own, known = (1 - found.right_room, found.room_probability), known and 1 - known
        else:
            score = case.score(track)
            own = score.rmse_m, score.inside
        peers = {
            peer_name: tuned_error(case, peer, mode == "causal") if with_peers else None
            for peer_name, peer in PEERS[case.measure].items()
        }
        results.append(Result(name, case.measure, mode, *own, peers | {ELSEWHERE: known}))
    return results


def summary(results: list[Result]) -> str:
    """A row for all positions, and one for each first word of their cases' names."""
    placed = [each for each in results if each.measure == "positions"]
    groups = {"All": placed} if placed else {}
    for each in placed:
        groups.setdefault(f"`{each.case.split('-')[0]}`", []).append(each)
    lines = ["| Cases | Error over the best peer's | Rows lost | Inside `radius95` |", "|---|--:|--:|--:|"]
    for name, own in groups.items():
        ratios, inside = np.array([(each.ratio, each.honesty) for each in own]).T
        lines.append(
            f"| {name} | {np.exp(np.log(ratios).mean()):.2f} | {np.sum(ratios > 1)} of {len(own)} "
            f"| {inside.min():.0%} to {inside.max():.0%}, median {np.median(inside):.0%} |"
        )
    return "\n".join(lines)


def table(results: list[Result]) -> str:
    """A row for each case, with the causal figure and the smoothed one in each cell."""
    is_rooms, names = results[0].measure == "rooms", list(results[0].peers)
    titles = ["Case", "`auto`", "Mean `room_probability`" if is_rooms else "Inside `radius95`", *names]
    lines = [f"| {' | '.join(titles)} |", "|---|" + "--:|" * (len(titles) - 1)]
    for pair in zip(results[::2], results[1::2], strict=True):
        columns = [[_cell(each, error) for error in (each.error, *each.peers.values())] for each in pair]
        cells = [" / ".join(cell or "-" for cell in both) * any(both) for both in zip(*columns, strict=True)]
        cells.insert(1, " / ".join(f"{each.honesty:.0%}" for each in pair))
        lines.append(f"| {pair[0].case} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _cell(result: Result, error: float | None) -> str:
    if error is None:
        return ""
    text = f"{1 - error:.1%}" if result.measure == "rooms" else f"{error:.{(error < 100) * 2 + (error < 0.2)}f}"
    return f"**{text}**" if error == min(filter(None, (result.error, *result.peers.values()))) else text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.json; see docs/performance.md")
    parser.add_argument("words", nargs="*", help="run only the cases whose name holds one of these")
    parser.add_argument("--no-peers", action="store_true", help="compare only with the figures in cases.json")
    parser.add_argument("--picture", type=Path, help="draw the positions' figures to this file")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs, max_tasks_per_child=1) as pool:  # a new process frees the peers' caches
        work = partial(measure, arguments.folder, not arguments.no_peers)
        results = [each for pair in pool.map(work, case_names(arguments.folder, arguments.words)) for each in pair]
    print(summary(results))
    for kind in PEERS:
        if own := [each for each in results if each.measure == kind]:
            print(f"\n{table(own)}")
    if arguments.picture:
        from benchmarks.accuracy_picture import draw

        rows = [(r.case, r.mode, r.ratio, r.honesty) for r in results if r.measure == "positions"]
        draw(rows, arguments.picture)


if __name__ == "__main__":
    main()
