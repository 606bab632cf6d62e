"""Life distributions fitted to field data, with the uncertainty of the fit."""
