"""Reads the response from the tree that the steps have filled."""
