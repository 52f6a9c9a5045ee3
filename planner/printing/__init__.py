"""Prints plans, and the selections in them."""
