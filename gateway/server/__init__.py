"""The gateway as a service: its sockets, signals and workers, and the supergraph that it follows."""
