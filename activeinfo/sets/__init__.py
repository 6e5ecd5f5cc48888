"""Convex sets of inputs and states."""
