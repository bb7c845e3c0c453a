"""Fitting the model behind the score to simulated attempts."""
