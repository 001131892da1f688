"""How far apart two positions, or two values, may be printed and still be the same."""

PRINTED = 3e-7  # relative: positions come in single precision, or with as few digits
SECOND = 1e-5  # in days: how closely a date is given
SLIVER = 1e-3  # of a step, within which a position may be taken for its end
AGREEMENT = 1e-3  # relative: between the values of two passages through one position
