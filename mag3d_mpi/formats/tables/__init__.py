"""Tables of readings, as contractors deliver them."""
