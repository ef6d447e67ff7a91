"""From data to the game: the structural time series, calibration and forecasts."""
