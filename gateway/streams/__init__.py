"""Answers that come in parts: subscriptions and `@defer`."""
