"""Checks of a sample against a model."""
