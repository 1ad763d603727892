"""What hands hold: props, bars and each other."""
