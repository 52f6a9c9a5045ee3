"""The tree that steps fill: writing results into it, its faults, and reading inputs from it."""
