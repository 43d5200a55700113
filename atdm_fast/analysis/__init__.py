"""Analyses: a Dataset goes in, and a Dataset comes out."""
