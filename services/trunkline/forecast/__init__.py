"""Forecasts a call centre, by running the production machines in virtual time."""
