"""Three particle filters on a radio map, which differ in how a particle moves."""

from functools import partial

from radiotrack.methods.papers.monte_carlo.motion import FREE, INERTIA, WALLS
from radiotrack.methods.papers.monte_carlo.tracker import InertiaSettings, MonteCarloTracker, StepSettings
from radiotrack.methods.protocol import Method
from radiotrack.readings import Kind

CITATION = (
    'G. V. Záruba, M. Huber, F. A. Kamangar and I. Chlamtac, "Monte Carlo Sampling Based In-Home Location Tracking '
    'With Minimal RF Infrastructure Requirements", 2004'
)
_SHARED = (
    "Every half second the particles move, are weighed against the radio map and are resampled. The position is that "
    "of the particle with most neighbours. Without a calibration, the level and the slope are fitted to the log."
)
_DEPARTURES = (
    "The printed map sums P0/d² over rays, which counts spreading twice. We weigh each ray by the angle it stands for.",
    "Resampling is systematic, not multinomial.",
    "When every particle dies, the filter starts again. A few new particles of tiny weight also join at each step, so "
    "that a cloud in the wrong room can recover; `--set rescue=false` stops that.",
    "The noise is widened as far as successive errors are alike, and an error counts as 5 deviations at most. "
    "`--set noise_db=3` fixes the noise, as the paper does.",
    "Doors let particles through. Storeys and silences are our additions, as is the area searched where the site has "
    "neither bounds nor a plan: the anchors' box, and half its size again on each side.",
)


def _method(summary: str, motion: int, settings: type, description: str) -> Method:
    return Method(
        summary,
        frozenset({Kind.RSSI}),
        partial(MonteCarloTracker, motion=motion),
        settings,
        description=f"{description} {_SHARED}",
        citation=CITATION,
        departures=_DEPARTURES,
    )


METHODS = {
    "mc-free": _method(
        "Particles on a radio map, with random steps",
        FREE,
        StepSettings,
        "The paper's model A: steps are random, and pass through walls.",
    ),
    "mc-walls": _method(
        "Particles on a radio map, with random steps that keep to the plan",
        WALLS,
        StepSettings,
        "The paper's model B: a random step that would cross a wall is drawn again.",
    ),
    "mc-inertia": _method(
        "Particles on a radio map, with velocities; walls kill them",
        INERTIA,
        InertiaSettings,
        "The paper's model C: a particle's velocity changes at random, and it dies where it crosses a wall.",
    ),
}
