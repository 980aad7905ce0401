"""Every constant of the signal engine's model. docs/auto-signal.md gives the equations that they enter.

Each is marked as one of:
  physical   it follows from radio physics, from how people move, or from what a user would accept
  estimated  it is only where learning starts, and the readings replace it
  fitted     it was chosen on real logs; `python -m benchmarks.constants signal` checks it by leaving one site out

A spacing is the side of the area that each anchor has. Speeds and times are for people on foot, and scale with
the site's pace.
"""

from typing import NamedTuple


class Constants(NamedTuple):
    # The law: reading = level + (1 + slope) map + gain + shadowing + fading
    exponent: float = 2.2  # estimated: of the map where there is no calibration
    slope_sigma: float = 0.1  # fitted
    level_sigma_db: float = 12.0  # estimated: the spread of transmit powers and antennas
    surveyed_level_sigma_db: float = 3.0  # estimated: the surveyed device on another day
    other_level_sigma_db: float = 20.0  # physical: another phone, a pocket, or another kind of radio
    other_level_share: float = 0.1  # physical: how often that is so
    gain_sigma_db: float = 2.5  # estimated: between receivers of one model
    surveyed_gain_sigma_db: float = 2.0  # estimated: how far a link has drifted since a survey
    near_field_spacings: float = 0.45  # fitted: within it an antenna's pattern matters more than distance
    unmeasured_wall_share: float = 0.5  # fitted: of the typical loss, since a shadow that is not there misleads most
    # Errors that last
    shadowing_db: float = 2.7  # estimated
    least_shadowing_db: float = 1.5  # physical: a body and an antenna's pattern are always there
    shadowing_spacings: float = 1.5  # fitted: the way over which it is forgotten
    surveyed_shadowing_spacings: float = 1.0  # fitted: a survey takes out the part that changes slowly
    shadowing_freedom: float = 7.0  # fitted: of its Student's t
    weakness_db: float = 30.0  # fitted: a link this much weaker than the strongest has e times the variance
    blocking_share: float = 0.02  # physical: of readings at rest, at which a link steps as someone blocks it
    fading_db: float = 5.6  # physical: Rayleigh fading; at rest, what is not seen as noise is frozen
    drift_db2_per_s: float = 0.005  # physical: at rest, 4 dB in an hour, as doors and furniture move
    # Errors of one reading
    noise_db: float = 4.0  # estimated
    least_noise_db: float = 1.0  # physical: readings are whole dB, and a burst shares one fade
    outlier_sigmas: float = 2.5  # physical: a reading further out counts for less
    fade_sigmas: float = 0.8  # fitted: so does one weaker than this, since fades are deep and peaks are low
    # Learning
    prior_samples: float = 10.0  # physical: what a starting value is worth, in readings or places
    memory_places: float = 100.0  # physical: after which gains and the law are forgotten
    memory_readings: float = 1000.0  # physical: and the noise
    place_spacings: float = 2.5  # fitted: the displacement that gives a new sample of every link's error
    # Silence
    silence_nats: float = 0.9  # fitted: the most that one silent anchor counts, under the usual shadowing
    silence_width_db: float = 10.0  # fitted: over which being heard goes from unlikely to sure
    dead_anchors: float = 2.0  # physical: so many may be silent because they are off
    # The radius
    shared_shadowing_share: float = 0.25  # fitted: of the anchors' range, by which shared obstacles shift a device
    shared_shadowing_m: float = 18.0  # fitted: links much shorter than this share few obstacles
    # Motion
    stroll_mps: float = 0.3  # physical
    walk_mps: float = 1.25  # physical
    potter_m2_per_s: float = 0.15  # physical: moving about a desk or a kitchen, at half a stroll
    rest_share: float = 0.5  # physical: of devices when first heard, and after a long silence
    rest_s: float = 300.0  # physical: how long a rest or a gait lasts
    potter_s: float = 50.0  # physical: until a device that potters settles, or sets off
    walk_s: float = 120.0  # physical: until a walker halts
    turn_m: float = 10.0  # physical: between turns of 45 degrees to each side; right angles are a third as common
    stairs_per_s: float = 0.3  # physical
    bump_weight: float = 1e-4  # physical: how plausible it is to walk into a wall and turn back
    look_ahead_s: float = 3.0  # fitted: how early a mover turns from a wall, where rooms are large enough
    jump_per_s: float = 1e-5  # physical: to anywhere, which is how a lost device is found again
    vehicle_pace: float = 4.0  # physical: the least pace of `motion: vehicle`
    fastest_pace: float = 10.0  # physical
    spacing_per_pace_m: float = 60.0  # physical: between anchors further apart, a walk cannot be told from pottering
    # Where devices are
    anchor_reach_spacings: float = 0.5  # fitted: they are near anchors
    hull_spacings: float = 0.3  # fitted: and seldom far outside them
    elsewhere_share: float = 0.1  # physical: but this often they are away from the anchors, or from the survey
    outside_rooms_share: float = 0.03  # physical
    dense_survey_places: float = 30.0  # physical: fewer sample the radio, and do not outline where devices go


CONSTANTS = Constants()
