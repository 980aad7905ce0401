"""Every constant of the ranging engine. docs/auto-ranges.md gives the equations that they enter.

Each is marked as one of:
  physical   it follows from radio physics, from how things move, or from a convention of statistics
  estimated  it is only where learning starts, or a bound on it, and the readings replace it
  fitted     it was chosen on real logs; `python -m benchmarks.constants ranging` checks it by leaving one site out
  budget     it trades time for thoroughness, and is no part of the model

A width is the standard deviation of a kind's white noise, and a span is the diagonal of the box around the anchors.
"""

# Motion
WALK_SPEED_MPS = 1.0  # estimated
VEHICLE_SPEED_MPS = 4.0  # estimated
QUICKEST_CROSSING_S = 4.0  # physical: of a span, which slows the first guess on a table top
SLOWEST_CROSSING_S = 600.0  # physical: and quickens it in a cell network
SHARP_AGILITY_M2PS3 = 4.0  # physical: a turn at 2 m/s2 for a second
FIRST_AGILITY = 0.15  # estimated: as a share of the sharp one
LEAST_AGILITY = 0.003  # estimated: likewise
STEADY_GAIN = 0.03  # fitted: the steady mode's agility over the usual mode's
SHARP_GAIN = 8.0  # fitted: and the sharp mode's
MOTION_RATE = 0.06  # fitted: of changes of mode, and of learning the agility, for each time constant of the filter
LEAST_MEMORY_S = 2.0  # physical: of a velocity
MIX_AFTER = 0.5  # budget: time constants between mixings of the modes
STRAY_M = 0.3  # physical: by which a device may seem to be outside the bounds
HOMING_PER_S = 3.0  # fitted: the pull towards the anchors that counters the outward push of blocked paths

# Errors of one reading
FIRST_NOISE = 0.02  # estimated: in spans
LEAST_NOISE = 0.001  # physical: in the kind's unit, the finest that boards print
MISFIT_SIGMAS = 3.0  # physical: beyond it a reading does not fit
LEAST_BLOCKED = 0.02  # estimated: as a share of readings
MOST_BLOCKED = 0.5  # estimated: and the first guess
LEAST_OUTLIERS = 0.003  # estimated: as a share of readings
FIRST_EXCESS = 15.0  # estimated: of a blocked path, in widths
LEAST_EXCESS = 5.0  # physical: in widths; a smaller one cannot be told from a slow error
BLOCKAGE_GROWTH = 0.7  # fitted: the share of blockage that grows with a path's length
LONGEST_PATH = 3.0  # physical: in mean path lengths, beyond which it grows no further
STICKINESS = 0.87  # fitted: how far a link's own record decides whether it is blocked now
SAME_EXCESS_S = 1.5  # physical: a blocked path keeps its excess for about a body's width of walking
ANGLE_SMOOTHING_S = 0.1  # physical: over which boards average their angles

# Learning, with rates for each reading
KIND_READINGS = 400.0  # physical: the memory of a kind's noise, which pins it to within 4%
SHARE_RATE = 0.3  # physical: against that of the noise, as a rare event needs more readings
LINK_RATE = 0.2  # physical: a link's blockage comes and goes within a few readings
LEVEL_RATE = 0.015  # physical: its noise level needs dozens
RUNNING_RATE = 0.05  # physical: of other running means

# Repeats
HOLD_S = 1.0  # physical: a value that is held for longer counts again
COARSE_SHARE = 0.75  # physical: values are rounded where so many changes are single steps
CUT_CHANCE = 0.7  # physical: that whole seconds were cut, and not rounded

# Errors that last
COMMON_WIDTHS = 1.5  # fitted: the prior of the offset that all links share
OFFSET_WIDTHS = 0.35  # fitted: and of a link's own
OFFSET_FLOOR_M = 0.01  # physical: an antenna's phase centre, and a tape measure
OFFSET_S = 1500.0  # physical: over which offsets drift with temperature
SCALE_SIGMA = 0.05  # physical: of an angle's scale, and of a range's once the readings call for one
MULTIPATH_M = 1.0  # physical: the error that reflections can freeze into a range at one place
SLOW_WIDTHS = 0.5  # estimated: of a link's slow error
SLOW_COUNT = 10.0  # physical: what that guess is worth, in independent errors
SLOW_CEILING = 0.15  # physical: its variance times the share blocked, in widths squared, beyond which it is blockage
SLOW_S = 8.0  # fitted: over which it changes at rest
SLOW_DISTANCE = 0.25  # fitted: and the way over which it changes, in path lengths
TRAVEL = 0.3  # physical: in path lengths, after which offsets can be told from the errors of one place
RELEARN = 0.05  # physical: the share of a large offset's prior that returns over that way
REVISE_RATIO = 1.5  # budget: by which a prior must have changed before the state follows
LINKS_PER_KIND = 16  # budget: that have states at one time

# The radius
LASTING_WHITE_SHARE = 0.05  # fitted: of the white variance, which lasts and shows in no residual
MOVING_MISFIT_SHARE = 0.7  # fitted: of the misfit, which a moving device's slow errors have not allowed for
RESTING_RATE = 0.1  # physical: of forgetting the misfit at rest against on the move, as one place is one sample
MISFIT_WIDTHS = 10.0  # physical: a residual beyond it is an outlier, and no measure of the lasting errors
BLOCKED_DISCOUNT = 0.8  # physical: the part of a blocked link's residual that the mixture has allowed for
SHORT_GAIN = 10.0  # fitted: a short residual among blocked paths shows only the tip of the error
MIRROR_CHI2 = 20.0  # physical: beyond it the readings rule out a mirror image
PATIENCE_S = 2.0  # physical: a link that is unheard for longer has fallen silent

# Hypotheses
HISTORY = 1200  # budget: observations that are kept for replays
FEWEST = 12  # physical: observations that can outvote an outlier or two
SEARCHED = 40  # budget: observations in a search for a start
STARTS = 4  # budget
TRIALS = 64  # budget: of random sample consensus
GLANCE_S = 0.5  # physical: readings closer together share their blockage, so they are one look at each link
ALARM_WINDOW = 32  # budget: observations replayed after an alarm
ROUTINE_WINDOW = 160  # budget: and in a routine check
LONGEST_WAIT = 4096  # budget: observations between routine checks
ALARM = 0.3  # physical: the rise in the share of misfits when one link of three goes wrong
POOR_FIT = 0.1  # physical: a share of misfits that sound hardware does not reach
MOSTLY = 0.7  # physical: as a share of a link's readings
MARGIN = 0.1  # physical: nats an observation by which a richer model must win
RELOCATION_MARGIN = 0.3  # physical: and another place
HOPELESS = 2.5  # physical: and free offsets, where nothing else speaks for them
INDEPENDENT_SHARE = 0.05  # physical: of the observations, in the odds between two places
QUICKENING = 30.0  # budget: the step between agilities that are tried
MOVING_S = 10.0  # physical: the shortest walk that shows offsets
BEYOND = 0.1  # physical: in spans, how far outside the anchors a device usually is at most
BEYOND_M = 3.0  # physical: and in metres more, for anchors that are close together
BEYOND_COST = 10.0  # physical: nats for each factor of e in the square of that distance
OTHER_STOREY = 0.5  # physical: nats for each reading that would have passed through a floor
VAGUE = 100.0  # physical: the ratio of variances at which a prior says nothing

# The smoother
BLOCK = 32_768  # budget: observations in memory
PASSES = 2  # budget: of expectation propagation
STRIDE = 0.75  # budget: the damping of each pass
FIRMNESS = 0.3  # budget: the least share of its information that an ambiguous reading keeps, so that passes converge

# Devices that speak in bursts
DETERMINED = 3  # physical: spare observations with which a burst stands alone
MOVE_CHANCE = 0.1  # estimated: of a move between two bursts
MOVE_COUNT = 4.0  # physical: what that guess is worth, in silences
STAY_WIDTH = 0.2  # fitted: of the prior about the anchors that heard a burst, as a share of their reach
TAIL_DEGREES = 4.0  # physical: of Student's t, the usual choice for a robust fit
LASTING_SHARE = 0.2  # fitted: of an error's variance, which every burst from one place shares
STAY_BURSTS = 8  # budget: that are kept whole
STAY_POINTS = 192  # budget: for each proposal of the importance sampler
