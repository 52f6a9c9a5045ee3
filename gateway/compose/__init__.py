"""This package composes the subgraphs that a config file in Rover's format lists."""
