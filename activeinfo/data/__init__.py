"""Measured data, their noise bounds, and the systems that explain them."""
