"""Covers of the prediction error, and the floors on the next index that they prove."""
