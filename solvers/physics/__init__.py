"""MuJoCo: write models, step them, differentiate them, and record them."""
