"""This package lets a gateway outlive its event loop, and serve callers that have none."""
