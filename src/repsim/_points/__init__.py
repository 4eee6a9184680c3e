"""Weighted point sets, and the ways to choose them."""
