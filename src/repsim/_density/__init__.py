"""Gaussian kernel density estimates."""
