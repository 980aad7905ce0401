"""Rooms in the summaries of `calibrate` and `evaluate`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from radiotrack.cli.columns import aligned

if TYPE_CHECKING:
    from radiotrack.models.calibration import RoomFit

MOST_COLUMNS = 12


def confusion_table(confusion: Mapping[str, Mapping[str, float]]) -> str:
    """A row for each true room. With many rooms, a row lists only those that it was taken for."""
    named = list(dict.fromkeys([*confusion, *(name for row in confusion.values() for name in row)]))
    if len(named) > MOST_COLUMNS:
        width = max(map(len, confusion))
        return "\n".join(
            f"{true:{width}}  "
            + ", ".join(
                f"{name or '(none)'} {row[name]:.0%}" for name in sorted(row, key=row.__getitem__, reverse=True)[:4]
            )
            for true, row in confusion.items()
        )
    rows = [
        [true, *(f"{row[name]:.0%}" if row.get(name, 0) >= 0.005 else "." for name in named)]
        for true, row in confusion.items()
    ]
    return aligned([["true \\ named", *(name or "(none)" for name in named)], *rows])


def teaching_summary(fit: "RoomFit") -> Iterator[str]:
    if fit.gains_db:
        yield aligned([["anchor", "gain (dB)"], *([name, f"{gain_db:+.1f}"] for name, gain_db in fit.gains_db.items())])
    if fit.taught:
        yield f"Taught {', '.join(f'{name} for {room.seconds:,.0f} s' for name, room in fit.taught.items())}."
        if fit.right_share is None:
            yield "There is no cross-validated accuracy: that needs longer visits."
        else:
            yield f"Cross-validated accuracy: the right room {fit.right_share:.0%} of the time. Rooms that it confuses:"
            yield confusion_table(fit.confusion)
        yield from fit.advice
