"""What a fit says of rows: quantities with their limits, laws, draws and forecasts."""
