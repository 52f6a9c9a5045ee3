"""A light, editable model of a GraphQL schema: reading, checking and printing it."""
