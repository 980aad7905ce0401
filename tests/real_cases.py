"""Scoring on the real logs, through the public functions."""

import warnings

import numpy as np

import radiotrack


def scores(folder, site, runs, calibration=None, **options):
    """Pooled RMSE, share inside the radius and mean radius over mean error: causal, then smoothed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", radiotrack.InputWarning)
        if calibration:
            sources = {role: [folder / name for name in names] for role, names in calibration.items()}
            options["calibration"] = radiotrack.calibrate(folder / site, **sources)
        for causal in (True, False):
            parts = []
            for run in runs:
                track = radiotrack.track(folder / f"{run}.csv", folder / site.format(run=run), causal=causal, **options)
                found = radiotrack.evaluate(track, folder / f"{run}.truth.csv")
                parts.append((found.points, found.rmse**2, found.inside_radius95, track["radius95"].mean(), found.mean))
            square, inside, radius, mean = np.average(np.array(parts)[:, 1:], axis=0, weights=np.array(parts)[:, 0])
            yield np.sqrt(square), inside, radius / mean
