"""This package is a small shop of four subgraphs, which `plait demo` serves."""
