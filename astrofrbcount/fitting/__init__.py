"""The fitter that all analyses share: `fit.fit` maximises the joint likelihood of `Dataset`s."""
