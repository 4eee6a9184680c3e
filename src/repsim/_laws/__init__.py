"""Probability laws, and the one internal form that they all take."""
