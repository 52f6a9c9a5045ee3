"""Shaping reads the client's response from the tree that the steps have filled."""
