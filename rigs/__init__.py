"""From a skeleton and its clip to a body and a reference, and from body poses back to bones."""
