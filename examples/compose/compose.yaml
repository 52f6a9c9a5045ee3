# Plait in front of two subgraphs, which it composes by itself.
# Build the image with `docker build -t plait .` at the repository's root, and name your subgraphs' images below.
services:
  gateway:
    image: plait
    command: [serve, --subgraphs, /etc/plait/supergraph.yaml, --config, /etc/plait/plait.yaml]
    ports: ["127.0.0.1:4000:4000"]
    # Mount the folder, not its files. Editors save by renaming, and a mounted file would stay the old one.
    volumes: ["./config:/etc/plait:ro"]
    # No health check is needed here, because the gateway waits for subgraphs that are still starting.
    depends_on: [products, reviews]
    # This must be longer than server.drain_timeout.
    stop_grace_period: 30s
    restart: unless-stopped

  products:
    image: ${PRODUCTS_IMAGE:?name the image of a subgraph that listens on port 8000}

  reviews:
    image: ${REVIEWS_IMAGE:?name the image of a subgraph that listens on port 8000}
