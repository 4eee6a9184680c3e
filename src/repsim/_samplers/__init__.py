"""Draws from continuous laws."""
