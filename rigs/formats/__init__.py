"""Read the motions that video and text-to-motion tools write."""
