"""The tolerance that the solvers share. The checker has its own, which is wider."""

# A time, a load or a distance that passes its limit by no more than this is rounding error.
EPS = 1e-7
