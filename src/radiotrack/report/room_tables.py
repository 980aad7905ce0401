"""What room labels taught, as tables."""

from radiotrack.models.calibration import RoomFit
from radiotrack.report.tables import MISSING, Column, duration, filled

LEAST_SHOWN_SHARE = 0.02


def taught_table(fit: RoomFit | None) -> list[Column]:
    """Each taught room's time, its cross-validated share right, and the rooms that it is taken for."""
    if fit is None or not fit.taught:
        return []
    rows = [fit.confusion.get(name, {}) for name in fit.taught]
    right = [f"{row.get(name, 0):.0%}" if row else MISSING for name, row in zip(fit.taught, rows, strict=True)]
    others = [
        ", ".join(
            f"{other or 'no room'} {row[other]:.0%}"
            for other in sorted(row, key=row.__getitem__, reverse=True)
            if other != name and row[other] >= LEAST_SHOWN_SHARE
        )
        for name, row in zip(fit.taught, rows, strict=True)
    ]
    return [
        Column("room", list(fit.taught)),
        Column("taught for", [duration(room.seconds) for room in fit.taught.values()], "number"),
        *filled([Column("right", right, "number"), Column("taken for", [text or MISSING for text in others])]),
    ]
