"""This package reads, checks and prints a light, editable model of a GraphQL schema."""
