"""Distributions, correlation, and the map from standard normal space."""
