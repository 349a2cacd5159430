"""A first look at a corpus, as one HTML page."""
