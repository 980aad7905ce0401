"""`auto` on real ranges, times of arrival and angles."""

import pytest
from real_cases import scores

WALK = {"log": ["2023-d2.csv"], "truth": ["2023-d2.truth.csv"]}


@pytest.mark.parametrize(
    ("folder", "site", "runs", "options", "causal_m", "smoothed_m"),
    [
        ("wifi-ftm-office", "{run}.anchors.csv", ["office1-80mhz", "office6-40mhz"], {"height": 1.4}, 1.94, 1.78),
        ("uwb-outdoor", "{run}.anchors.csv", ["los-b3", "nlos-a1"], {"height": 1.0}, 0.605, 0.5),
        ("5g-indoor", "site.yaml", ["2023-d5", "2023-d6"], {"calibration": WALK}, 1.19, 1.07),
        ("uwb-lawn", "{run}.site.yaml", ["plaza2"], {}, 0.95, 0.45),
        ("wifi-rtt-walks", "{run}.site.yaml", ["canteen", "library"], {}, 0.82, 0.78),
        ("wifi-rtt-walks", "{run}.site.yaml", ["carpark-raw"], {}, 1.8, 1.2),
        ("wifi-rtt-resting", "{run}.site.yaml", ["apartment", "office"], {}, 1.32, 1.28),
        ("uwb-handheld", "site.yaml", ["walk1"], {}, 0.163, 0.133),
        ("uwb-rig", "{run}.site.yaml", ["loop-2d_s5", "loop-3d_s5"], {}, 0.08, 0.072),
        ("ble-angles", "site.yaml", ["path1-run1", "path2-run1"], {}, 0.85, 0.75),
    ],
)
def test_error_and_coverage(real_data, folder, site, runs, options, causal_m, smoothed_m):
    causal, smoothed = scores(real_data / folder, site, runs, **options)
    assert causal[0] <= causal_m
    assert smoothed[0] <= min(smoothed_m, causal[0])
    for _, inside, width in (causal, smoothed):
        assert inside >= 0.85
        assert width <= 3.6
