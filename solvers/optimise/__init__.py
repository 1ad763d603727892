"""Motion from a goal, by the methods of Erez (2011)."""
