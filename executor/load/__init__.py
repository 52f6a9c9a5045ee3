"""How large a request grows, and how its work is kept out of other requests' way."""
