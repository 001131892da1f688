"""The numbers of `AutoKriging` that were chosen by trial, and what each is for.

The first two groups decide its accuracy and its stated error. The rest only start a descent or
bound a cost. Priors on hyperparameters stand with their kernels, features and transforms.
Lengths, widths and nuggets are logarithms throughout.
"""

# Which forms win. Scores are deviances, so 2 is the price of one hyperparameter under AIC.
PRICE_OF_A_PARAMETER = 2
PRICE_OF_A_FEATURE = 6  # twice for a surface: each was picked from many before its descent
LEAST_GAIN = 2.0  # for which the search moves on
MOST_ERROR_GROWTH = 2.0  # the likelihood forgives a few wild errors, so their growth is limited
MOST_PARAMETERS = 0.5  # per run, not counting those of idle inputs
MOST_LOOSE_PARAMETERS = 0.6  # per run, counting all but those inputs' lengths
SPARE_PARAMETERS = 3  # beyond the lengths, for which there is room whatever those two say
IDLE_LENGTH = 4.5  # above the shortest, from which an input is taken for idle
FEWEST_ACTIVE = 3  # inputs that count as active in any case
MOST_FEATURES = 4
REACH_OF_A_TRANSFORM = 2.0  # ranges beyond the runs, since its inverse may have a pole

# The average, and its error.
MOST_AVERAGED, FEWEST_AVERAGED = 16, 2  # beyond MOST_SEARCHED runs, it falls to the latter
FAR_WORSE = 20  # times the least mean squared error, beyond which a weight dies away
LEAST_WEIGHT = 0.01
NEAR_THE_CENTRE = 0.05  # of the runs' range, beyond which distances are averaged as logarithms
SPARSE_LOSS = 0.03  # of what averaging gains, which a quicker mean of fewer models may give up
FEW_RUNS = 400  # with more, the hyperparameters are as good as known
# The sd is too small by OPTIMISM (Σ w²)^POWER: most when one model was picked from many.
OPTIMISM, OPTIMISM_POWER = 2.3, 0.25
MOST_LEVERAGE = 0.95  # of one run on the hyperparameters: its residual grows at most twentyfold
LEAST_PRIOR_CURVATURE = 0.1  # so that a flat prior does not give a run all the leverage
CALIBRATION_QUANTILE, NORMAL_QUANTILE = 0.8, 1.28  # of |residual| / sd, and of |N(0, 1)| there
CALIBRATION_RUNS = 10  # residuals at which the calibration counts by half
LEAST_CALIBRATION = 0.05
LEAST_VOLUME = 0.05  # added to each run's share of the domain, so that none counts for nothing
# A plateau needs this many runs on it, or one in so many, and so many values off it.
FEWEST_TIED, RUNS_PER_TIED, FEWEST_FREE = 3, 50, 8

# Effort, which is reckoned from sizes and never from a clock.
EFFORT = 18_000  # of a full search on USUAL_RUNS: a couple of seconds
USUAL_RUNS, LEAST_EFFORT = 130, 0.4
DEAREST_TRIAL = 3  # no trial may take more than one part in so many of the effort
MOST_SEARCHED = 300  # runs on which forms are compared
FEW_INPUTS = 10  # beyond which a survey tries an ANOVA kernel only once
SURVEY_STEPS, BRIEF_STEPS = 12, 7  # of a descent
TRIAL_STEPS, REFIT_STEPS, THOROUGH_STEPS = 8, 15, 40  # for a newcomer, on new runs, for a leader
TOLERANCE = 0.2  # of a descent, in deviance
JUDGED = 8  # the likeliest candidates, whose errors are worked out
QUADRATURE_POINTS, MOST_POINTS, QUICK_POINTS = 2000, 600, 300

# A warm search, which goes on from an earlier fit.
RESURVEY = 1.08  # once the runs have grown by this factor, it repeats the survey
LEADS = 3  # of the earlier models, from which it goes on if it does
REGROWTH = 1.7  # once the runs have grown by this factor, it also starts afresh
MOST_WARM = 4  # or after this many in a row, since short ones cannot mend a wrong form
EFFORT_PER_GROWTH, LEAST_SHARE = 1.8, 0.05  # its share of the effort, by the share of new runs
ACCURATE, SHARE_IF_ACCURATE = 0.03, 0.45  # with less error than this, in sd, it takes less trouble
