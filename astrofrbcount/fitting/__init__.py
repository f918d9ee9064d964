"""The one fit. A `Dataset` gives a likelihood, and `fit.fit` maximises the sum of several."""
