"""
Estimate tastes from a survey
=============================

Simulate a survey of shippers, estimate their tastes from it, and predict a mode split.

This needs the extra `estimate`.
"""

import numpy as np
import pandas as pd

import spacetime as st

rng, modes = np.random.default_rng(1), ["rigid", "trailer", "public"]
levels = {"respondent": range(200), "situation": range(6), "mode": modes}
survey = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
survey["cost"], survey["time"] = rng.uniform((20, 10), (80, 40), (len(survey), 2)).T

# The truth: cost has mu = -3 and sigma = 0.6, time has -0.08, and no mode has a constant.
dislike = np.exp(rng.normal(-3, 0.6, 200))[survey["respondent"]]
utility = -dislike * survey["cost"] - 0.08 * survey["time"] + rng.gumbel(size=len(survey))
best = utility.groupby([survey["respondent"], survey["situation"]]).transform("max")
survey["chosen"] = utility == best

model = st.MixedLogit.estimate(survey, {"cost": "lognormal", "time": "fixed"}, draws=100)
print(model.estimation)
print(model.shares(pd.DataFrame({"cost": [60, 50, 30], "time": [12, 16, 30]}, index=modes)))
