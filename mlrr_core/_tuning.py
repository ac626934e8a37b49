"""The constants of an exploration, each with its reason. Errors are in units of the tolerance.

`tests/benchmarks/constants.py` varies each one, and reports what that changes.
"""

# The first pilot
FIRST_LEVELS = 4  # three corrections: two for a rate, and one to test it
MIN_SAMPLES = 32  # of a level: they measure a normal variance to a quarter
MIN_COSTLY_SAMPLES = 4  # of a costly level, whose variance the cheaper ones vouch for
STEEP_COST = 2  # a cost above this many times the steps' grows faster than they do
PILOT_LIMIT = 1e7  # times the coarsest resolution: spent before a predicted cost is refused
ROOM_TO_RESTART = 4  # times its cost must fit in the limit, to leave some for the run
EVEN_SHARE = 0.05  # of a mean square over outputs, so that a quiet one is not held too tight

# Rare events
EVENTS = 8  # measure a variance to about a third
HEAVY_EVENTS = 32  # a heavy tail now and then shows 8 by luck, and next to never this many
DECLARED_EVENTS = 16  # expected, so that at least half as many are met
HARMLESS_EVENT = 1 / 16  # if one event moves the mean less, a few more do not matter
LIKE_EVENTS = 4  # of one size show that size; fewer may be the faint fringe of a far larger one
DOMINANT_EVENT = 0.005  # of the mean: if one sample moves it more, much of it is unseen
ROUGH_VALUE = 0.5  # of the mean: about what a pilot with too few events has reached
ROUNDING = 1e-12  # of the largest output's deviation: a solver leaves that much at a boundary node
CONSTANT_AIM = 0.7  # for the error of equal samples, which leaves room for a bias
SEARCH_FOR_VARIANCE = 2**20  # samples: they meet enough events of probability 1e-5
SEARCH_FOR_CONSTANT = 2**13  # samples: they rule out an event of probability 1e-3
LONGEST_SEARCH = 2**24  # samples, where an error bar depends on it: about a second
SEARCH_STEPS = 2**28  # ends any search within about a second of compiled steps

# Variances
SHRINKAGE = 30  # a correlation from this many samples is halved: noise looks like gain
TRUSTED_EVENTS = 50  # measure a variance to a seventh
FITTED_LEVELS = 4  # the finest ones, since the coarse ones have a rate of their own
USUAL_BETA = 1.0  # where none is declared: Euler's, and that of nested simulation
SLOW_BETA = 0.5  # a digital payoff's, the slowest in common use
STEEPEST_GROWTH = 1.5  # of a variance that may diverge: a second difference across a jump
EVENT_KURTOSIS = 20  # that of an event of probability 1/20, which a first pilot may miss

# Coarse levels. A share is the variance of a correction over that of Y: 1 where the noise of the
# approximation swamps Y_0, and 2 where the resolutions have no randomness in common
SWAMPED_SHARE = 0.6  # above this, most of the variance is noise of the approximation
UNCOUPLED_SHARE = 1.6  # nearer 2 than 1, with a margin for noise
FAST_DRIFT = 0.5  # of log var(Y) in a doubling; pure noise, which halves, has 0.69
NEGLIGIBLE = 3  # a correction with less deviation than this hides little bias
RATIO_EVENTS = 64  # measure a ratio of variances to about a tenth
RATIO_SAMPLES = 2**13  # are taken as enough for that, so that heavy tails cannot stall it
VARIANCE_RISE = 1.5  # of a correction's variance over the last; near a barrier they start level
COST_MARGIN = 1.25  # by which a finer level must win, for the noise in two variances
MARGIN_SAMPLES = 500  # measure those variances within that margin
OVERWHELMING = 100  # a ratio of variances that the first few samples can show
FINEST_START = 2**12  # noise that still swamps Y_0 here is taken not to fall at all
MISSED_PER_DRIFT = 1.6  # bias missed, for each unit of drift: fitted to barriers and nested tails
SLOW_DRIFT = 0.07  # the drift below which those problems miss none

# The prior of the bias. Odds are against a declared alpha with its expansion. Likely mistakes get
# odds near 1, as simple shapes that precise means soon refute; on flexible ones that costs much
MILD_SHARE = 0.8  # of the prior: most series have terms that plainly shrink
BENT_CAUTION = 1.5  # on the bias: an asymptotic series' terms outgrow any bent one's
LOWER_ORDER_ODDS = 2  # a plain series in a lower order, the commonest mistake
STRAY_TERM_ODDS = 0.3  # a logarithm or half powers as well, as a kink brings
PLAIN_SERIES_ODDS = 0.1  # the usual series, in place of declared terms with the same first power
OTHER_ORDER_ODDS = 0.05  # any other shape in another order: flexible, so low
IRREGULAR_ODDS = 0.02  # alpha is right and the bias irregular: flexible, so low
OPEN_IRREGULAR_ODDS = 0.3  # the same in an order that nobody has vouched for

# The fit of the bias
LOOSE_ERRORS = 4  # of the pilot: a tolerance above this says nothing of the size of the bias
SCALES = 24  # sizes of the bias that are tried: about four to a power of 10
CREDIBLE = 0.9  # of the posterior: a mean square over all is set by freak shapes
SHORT_CAUTION = 4  # on the bias from 2 or 3 resolutions, the likeliest to win by luck
IN_STEP = 0.3  # the most of a correction's variance that its neighbour leaves unexplained
ONE_EVENT = 0.7  # of the count, which is the kurtosis of a single event
LEAST_VARIANCE = 0.003  # of the cautious variance: a group with less has missed its events
CONTRADICTED = 0.02  # a chance below which the declared expansion is given up
LEAST_ORDER = 0.25  # a bias that seems to fall more slowly may be no power of h at all

# Choosing a design
LOOKAHEAD = 3  # levels past the measured ones: the widest gap in a design
FREE_DEPTH = 5  # up to here the gaps may all differ; beyond, there are too many mixtures
MAX_BIAS_SHARE = 0.6  # of the squared error: the bias is the less certain part
RELAXED_COST = 100  # times the cost with no bias: the most to pay for a missed epsilon
BIAS_RISK = 0.5  # a large bias estimate may grow, and a change of design then wastes samples
NOISY_MEAN = 1.0  # a correction in any design must get its variance below this anyway
SHORTLIST = 8  # candidates priced in full, since the quick ranking ignores reuse

# Random points
PILOT_SHARE = 0.06  # of the predicted cost; much of it is reused
EARLY_SHARE = 0.004  # of the least that any design could cost, and so never wasted
PILOT_GROWTH = 5  # between looks: each takes milliseconds, so small pilots grow fast
LATE_GROWTH = 2.5  # slower, as the pilot nears its share
LEAST_GROWTH = 1.5  # a smaller one does not pay for another look
MAX_NEW_LEVELS = 2  # between looks: noise makes deep designs look necessary
COARSE_TILT = 0.15  # favours coarse levels, where the higher terms of the bias show
EXACT_PILOT = 2**15  # samples, at most, where there is just one variance to measure
MAX_ROUNDS = 60  # ends a run whose variance grows with its samples
FIRST_STAGE = 0.15  # of the samples, after which the design may still change cheaply
STAGE_GROWTH = 2.5  # gives one more look before the end
LAST_STAGE = 0.7  # a look later than this is too late to change the design
VARIANCE_AIM = 0.99  # of the variance allowed: aiming just under it mostly spares a round
PLAN_AIM = 0.85  # lower, since a plan gets no further round
TRIAL_SHARE = 0.25  # of the cost so far, for a changed design, whose samples may undo the change

# Point sets
FIRST_POINTS = 256  # rows of a level: 16 points a replicate, or they act as random ones
FASTEST_RATE = 2.5  # the power of N at which a variance is believed to have fallen
BEST_RATE = 2.0  # the most that is expected of it, where random points give 1
RATE_OPTIMISM = 0.6  # several doublings are made at once only if a rate this much higher needs them
PRICED_DESIGNS = 12  # priced level by level, since the quick ranking has one rate for all
EARLY_EXCESS = 4  # over the limit, to refuse a run on a first prediction, which is often too high
EARLY_LIMIT_SHARE = 0.01  # of the limit: up to here a prediction counts as a first one
MAX_DOUBLINGS = 4  # at once, so that a hopeless cost is seen before it is paid
WIDE_BETA = 1.0  # up to here the finest levels cost most, and pairs skip a resolution
WIDE_ROOM = 9  # levels under max_resolution, which make five wide ones
FIRST_WIDE_LEVELS = 3  # two corrections, which reach beyond the first pilot
DOUBLED_LEVELS = 10  # the best, whose every subset is tried
UNLOOKED_GROWTH = 1.5  # of a quick run's cost between looks: a third fewer looks, for 5% more steps
JOB_TO_LOOK = 8  # a job that takes "only a moment" takes up to about so many looks
NEW_LEVEL_SHARE = 0.1  # of the cost so far: noise makes deep designs look necessary
POINT_PILOT_SHARE = 0.2  # of the predicted cost; doubling makes it coarser
POINT_PLAN_AIM = 0.6  # a plan's variance is known from few replicates
RARE_DEVIATIONS = 64  # the largest rare event to look for: replicates agree without one
RARE_SAMPLES = 2**15  # at most, for that: they meet an event of probability 1e-4

# Choosing between a point set and random points
TIMED_STEPS = 2**20  # fewer take about as long as the planner's look, on either
RANDOM_MARGIN = 1.4  # by which random points must win: a gain is known to a third, and grows
FRESH_RUN_MARGIN = 2  # the same for a whole run, whose predictions are rougher still

# The check against a finer resolution
CHECK_SHARE = 0.03  # of the run's cost: little enough to leave on
SHORT_RUN_SHARE = 0.15  # the usual share of a short run would be a handful of samples
SHORT_RUN_STEPS = 2.5e5  # the most for that larger share: about a millisecond, compiled
POINT_SET_SHARE = 0.25  # of those steps: each does more for the check
UNDECLARED_SHARE = 1.2  # of the run's work, if the cost grows as steeply as it may
CHECK_SAMPLES = 16  # tell a variance within a factor of 2
MAX_RATIO = 16  # for a sampler that refines by its root alone: near the odd ratio 13
CHECK_SIGMAS = 4  # standard errors: every run is checked, and a restart is costly
HARMLESS_GAP = 0.5  # a design may have about this much bias anyway
EXCESS_VARIANCE = 4  # corrections that all move together have up to 3 times their summed variance
FEW_SAMPLES = 8  # a variance from this many may be half the true one
CONFIRMATIONS = 2  # further tries that a disagreement must outlast, since freaks happen
CHECK_GROWTH = 4  # of the samples from one try to the next, which halves the error
MAX_RESTARTS = 2  # each multiplies the cost by about 16

# Groups: a list of meshes or of models, or a field
FIRST_MESHES = 5  # in the first pilot: a hand-made list is then seen whole
PILOT_SOLVES = 6  # of the costliest: the fewest that fit two coefficients and leave an error
FIRST_MODEL_SOLVES = 10  # the same for names, where no coarser mesh shows how the next one errs
FEWEST_SOLVES = 4  # of a mesh that only tests the bias; its neighbours vouch for its variance
LEAST_FREEDOM = 3  # left by a regression: with fewer, a perfect fit comes too often by luck
KNOWN_SAMPLES = 24  # of every model together: they show which are worth using
LOOK_SHARE = 0.08  # of the cost, for the target or the finer meshes, whatever the others explain
LOOK_SLACK = 0.6  # of those samples will do, since more would take a round of their own
MODEL_PRICE = 1.02  # a model must save this much, since a useless one seems to save a little
EXPECTED_RISE = 3  # the most that a variance from few samples is expected to grow with more
SPARSE = 0.2  # the greatest chance of a jump that few samples could miss
ALIKE_JUMPS = 6  # that chance times the kurtosis: 1 for equal jumps, and over 10 for a smooth tail
FEW_FOR_RESIDUAL = 8  # degrees of freedom, which show about half of a skewed variance
MODEL_SOLVES = 30  # of a target that is only known by name: they meet inputs of chance 0.1
SOLVES_A_RATIO = 0.5  # times its deviation over the tolerance, if that is fewer
UNSEEN_JUMPS = 1.5  # allowed for in a correction that jumps: Laplace's rule has 1, and Wilson's 2
MOST_UNDERSAMPLED = 1e4  # the most by which few samples are taken to have missed a variance
EXTRAPOLATION = 1.5  # the power of that factor for a regression, which is then used out of range
UNSTABLE = 1e7  # a deviation of this many tolerances leaves no digits for the other resolutions
SEARCH_SOLVES = 256  # of the costliest: the most to spend on outputs that have never varied
WATCHED_OUTPUTS = 6  # of a field get a fit of their bias; each other is bounded by one of them
FITTED_OUTPUTS = 12  # or fewer are all fitted
NOISE_IN_BIAS = 0.1  # a bias may be mere noise until the corrections' errors are this share of it
SURE_GROWTH = 4  # of the costly samples in a round, while a prediction rests on few
EARLY_STAGE = 0.2  # of the predicted cost: below it, that prediction may be far off

# The scan of finer resolutions and rare values
SCAN_SECONDS = 0.35  # of the sampler's time: with the rest of the work, under half a second
SCAN_SHARE = 0.1  # of the run's cost, whatever the time: a tighter tolerance needs a closer look
SCAN_FIRST_STEPS = 2**9  # on each level in the first pass: a slow sampler can still afford it
SCAN_GROWTH = 8  # from pass to pass, so that the last does nearly all the work
SCAN_LAST_STEPS = 2**18  # reach resolution 16,384, and take NumPy a tenth of a second in all
SCAN_FIRST_WIDTH = 2  # times the steps on the first level, which meets an event of chance 1e-5
SCAN_SAMPLES = 8  # of a pair: on shared paths they show a feature, and roughly its size
SCAN_REACH = 16  # times the design's finest resolution, if the last pass falls short of that
SCAN_LEAST_REACH = 256  # a scan that ends below this and short of its reach says so
STEEP_LEVELS = 11  # up to resolution 1,024, where a logarithm no longer passes for a steep cost
SCAN_BIAS = 1.2  # a design is allowed 0.77, and the scan's estimate of it has noise of its own
SCAN_SIGMAS = 3  # by which a correction must stand out, since a dozen are compared
SCAN_EVENTS = 2.5  # behind a rise in variance: one or two freaks must not cause a restart
DILUTION = 4  # by which a variance may miss 1 / resolution, when a few events make it
DILUTED_LEVELS = 0.75  # the share that must follow that law; the others may have met no event
HARMLESS_SHIFT = 0.02  # of the deviation of Y: rare values that move its mean less are left alone
SCAN_RESTARTS = 4  # each adds what the scan found, so one is nearly always enough
