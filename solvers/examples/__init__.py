"""The theses' own systems, which reproduce their figures. Only the demos import these."""
