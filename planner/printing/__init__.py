"""This package prints plans, and the selections in them."""
