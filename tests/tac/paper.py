"""The worked example of Butterworth's paper."""

import numpy as np
import pandas as pd

RECRUITMENTS = [0.75, 0.5, 0.25]
TACS = [150.0, 200.0, 250.0]
CONSEQUENCES = np.array([[0.9, 0.8, 0.7], [0.8, 0.7, 0.6], [0.7, 0.6, 0.5]])
PRIOR = [0.4, 0.4, 0.2]
LIKELIHOOD = [0.9, 0.7, 0.3]


def table(consequences=CONSEQUENCES, **columns):
    by_tac = dict(zip(TACS, np.transpose(consequences), strict=True))
    return pd.DataFrame({"recruitment": RECRUITMENTS, **by_tac, **columns})
