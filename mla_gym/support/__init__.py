"""Helpers that know nothing of the problem: array checks, compilation, size limits and text."""
