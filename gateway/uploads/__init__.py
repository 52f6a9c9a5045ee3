"""This package reads and writes the forms of the GraphQL multipart request specification.

A request's files wait on disk. In its variables, each is a random placeholder, so validation and planning
need to know nothing of files, and a fetch carries just those whose placeholders it holds.
"""
