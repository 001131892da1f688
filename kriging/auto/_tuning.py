"""The numbers of `AutoKriging` that were chosen by trial, and what each is for.

The first two groups decide its accuracy and its stated error. The rest only start a descent or
bound a cost. Priors on hyperparameters stand with their kernels, features and transforms.
Lengths, widths and nuggets are logarithms throughout.
"""

# Which forms win. Scores are deviances, so 2 is the price of one hyperparameter under AIC.
PRICE_OF_A_PARAMETER = 2
PRICE_OF_A_FEATURE = 6  # twice for a surface: each was picked from many before its descent
SURFACE_HANDICAP = 0.6  # on its gain: a surface can mimic any other move, so it must win clearly
LEAST_GAIN = 2.0  # for which the search moves on
MOST_ERROR_GROWTH = 2.0  # the likelihood forgives a few wild errors, so their growth is limited
MOST_PARAMETERS = 0.5  # per run, not counting those of idle inputs
MOST_LOOSE_PARAMETERS = 0.6  # per run, counting all but those inputs' lengths
IDLE_LENGTH = 4.5  # above the shortest, from which an input is taken for idle
FEWEST_ACTIVE = 3  # inputs that count as active in any case
MOST_FEATURES = 4
# How far beyond the runs' range, in their sd, a prediction may go before it is an artefact.
REACH_BESIDE_A_JUMP, REACH_BESIDE_A_SURFACE = 0.25, 3.0

# The average, and its error.
MOST_AVERAGED, MOST_AVERAGED_OF_MANY_RUNS = 3, 2
LEAST_WEIGHT = 0.03
FEW_RUNS = 400  # with more, the hyperparameters are as good as known
# Errors at new sites exceed even corrected leave-one-out errors, as the form was chosen on the same
# runs, by BASE (1 + RUNS / n) exp(RATE min(parameters / n, MOST_LOAD)).
OPTIMISM_BASE, OPTIMISM_RUNS, OPTIMISM_RATE, OPTIMISM_MOST_LOAD = 0.75, 5, 2.5, 0.5
MOST_LEVERAGE = 0.95  # of one run on the hyperparameters: its residual grows at most twentyfold
LEAST_PRIOR_CURVATURE = 0.1  # so that a flat prior does not give a run all the leverage
CALIBRATION_QUANTILE, NORMAL_QUANTILE = 0.8, 1.28  # of |residual| / sd, and of |N(0, 1)| there
CALIBRATION_RUNS = 10  # residuals at which the calibration counts by half
LEAST_CALIBRATION = 0.05
BEST_FEW = 3  # predictors by whose common misses a run is taken for an outlier
LEAST_WEIGHT_FOR_DRAWS = 0.2  # below it, a predictor's surfaces are taken as known
SURFACE_DRAW_PAIRS, JUMP_DRAWS = 2, 7
JUMP_WIDTH = -3  # a front narrower than this may be flat at every run
LEAST_VOLUME = 0.05  # added to each run's share of the domain, so that none counts for nothing
# A plateau needs this many runs on it, or one in so many, and so many values off it.
FEWEST_TIED, RUNS_PER_TIED, FEWEST_FREE = 3, 50, 8

# Effort, which is reckoned from sizes and never from a clock.
EFFORT = 18_000  # of a full search on USUAL_RUNS: a couple of seconds
USUAL_RUNS, LEAST_EFFORT = 130, 0.4
DEAREST_TRIAL = 3  # no trial may take more than one part in so many of the effort
MOST_SEARCHED = 300  # runs on which forms are compared
TRIAL_STEPS, REFIT_STEPS, THOROUGH_STEPS = 8, 15, 40  # for a newcomer, on new runs, for a leader
TOLERANCE = 0.2  # of a descent, in deviance
JUDGED = 8  # the likeliest candidates, whose errors are worked out
SHORTLIST_AFRESH, SHORTLIST_WARM = 4, 2  # by likelihood, and as many again by error
QUADRATURE_POINTS, MOST_POINTS, QUICK_POINTS = 2000, 1200, 300

# A warm search, which goes on from an earlier fit.
REGROWTH = 1.7  # once the runs have grown by this factor, it also starts afresh
MOST_WARM = 4  # or after this many in a row, since short ones cannot mend a wrong form
EFFORT_PER_GROWTH, LEAST_SHARE = 1.8, 0.05  # its share of the effort, by the share of new runs
ACCURATE, SHARE_IF_ACCURATE = 0.03, 0.45  # with less error than this, in sd, it takes less trouble
LOT_SCALE, LOT_POWER = 10, 0.25  # it draws lots among the moves, with flattened odds
CARRIED_GAIN = 5  # one part in so many of an adopted gain is expected of every move anew
