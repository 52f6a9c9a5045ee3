"""This package produces the answers that come in parts: subscriptions and `@defer`."""
