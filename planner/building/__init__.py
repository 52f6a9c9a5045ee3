"""This package puts fields into steps, together with the keys and `@requires` inputs that the steps need."""
