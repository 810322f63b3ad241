"""Person-time and events by strata and bands."""
