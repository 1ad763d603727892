"""Motion from rules alone, by the search trees of Huang (1996)."""
