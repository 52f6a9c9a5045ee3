"""This package parses, validates and plans each distinct operation once, and caches the result."""
