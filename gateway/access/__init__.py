"""Who may ask what: tokens, guarded fields, persisted documents and rate limits."""
