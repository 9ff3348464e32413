"""
Calibrate a mode choice model
=============================

Fit the constants of a mixed logit model to observed shares. Then predict the shares if public
transport runs twice as often.
"""

import pandas as pd

import spacetime as st

today = pd.DataFrame(
    {"cost": [4, 2, 1], "time": [9, 12, 16], "frequency": [6, 3, 2]},
    index=["rigid", "trailer", "public"],
)
tastes = {
    "cost": st.LogNormal(-0.5, 0.6, sign=-1),
    "time": st.LogNormal(-2, 0.8, sign=-1),
    "frequency": st.LogNormal(-2.5, 0.4),
}
model = st.MixedLogit(tastes).calibrate(today, {"rigid": 0.17, "trailer": 0.65, "public": 0.18})

proposal = today.copy()
proposal.loc["public", "frequency"] *= 2
print(pd.DataFrame({"today": model.shares(today), "proposal": model.shares(proposal)}).round(3))
