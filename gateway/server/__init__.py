"""This package runs the gateway as a service, with sockets, signals, workers and reloads."""
