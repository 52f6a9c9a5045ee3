"""GraphQL over HTTP, on aiohttp."""
