"""Races of the sketch."""
