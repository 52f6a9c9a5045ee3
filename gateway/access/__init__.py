"""This package decides who may ask what, by tokens, guarded fields, persisted documents and rate limits."""
