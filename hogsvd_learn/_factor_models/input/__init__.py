"""Views and covariates, as arrays with matched rows."""
