"""This package speaks to clients: GraphQL over HTTP, streamed responses, and WebSockets."""
