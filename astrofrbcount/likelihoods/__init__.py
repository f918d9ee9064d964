"""The likelihood of each kind of data. Each module has a `Dataset` for the shared fitter."""
