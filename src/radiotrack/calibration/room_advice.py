"""What to tell whoever taught the rooms."""

from collections.abc import Iterator, Sequence

from radiotrack.models.calibration import RoomFit
from radiotrack.site.rooms import anchor_rooms
from radiotrack.site.site import Site

TOO_SHORT_S = 10.0
ENOUGH_S = 60.0
CONFUSED_SHARE = 0.15


def teaching_warnings(site: Site, fit: RoomFit, labels: Sequence[str]) -> Iterator[str]:
    for name in dict.fromkeys(labels):
        if name not in fit.taught:
            yield f"The room {name!r} was not taught: nothing was heard while it was labelled. Visit it again."
        elif (seconds := fit.taught[name].seconds) < TOO_SHORT_S:
            yield (
                f"The room {name!r} was taught for only {seconds:.1f} s, which is under {TOO_SHORT_S:.0f} seconds. "
                "Walk about in it for a minute."
            )
    if unheard := [name for name in site.anchor_ids if name not in fit.anchors]:
        yield (
            f"These anchors heard nothing in any taught room: {', '.join(unheard)}. "
            "If they should have, check their power and their ids."
        )


def advise(site: Site, fit: RoomFit) -> Iterator[str]:
    """For each room that is often taken for another, the worst first: a longer visit, or else one more receiver."""
    with_anchor = {site.room_names[room] for room in anchor_rooms(site) if room >= 0}
    mistakes = [
        (share, true, named)
        for true, row in fit.confusion.items()
        for named, share in row.items()
        if named not in (true, "")
    ]
    advised = set()
    for share, true, named in sorted(mistakes, reverse=True):
        if share < CONFUSED_SHARE or true in advised:
            continue
        advised.add(true)
        seconds = {name: fit.taught[name].seconds if name in fit.taught else 0.0 for name in (true, named)}
        bare = [name for name in (true, named) if name not in with_anchor]
        if (briefest := min(seconds, key=seconds.__getitem__)) and seconds[briefest] < ENOUGH_S:
            remedy = f"A longer visit to {briefest} would help: it was taught for {seconds[briefest]:.0f} s."
        elif bare:
            remedy = f"One more receiver in {bare[0]} would help."
        else:
            remedy = (
                f"One more receiver in {true}, far from {named}, would help; so would moving their receivers apart."
            )
        yield f"{true} is taken for {named} {share:.0%} of the time. {remedy}"
    if untaught := [name for name in dict.fromkeys(site.room_names) if name not in fit.taught]:
        yield f"A visit to these rooms would help, as they were not taught: {', '.join(untaught)}."
