"""Puts the chosen fields into steps, with the keys and requirements that those need."""
