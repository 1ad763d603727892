"""One subpackage for each method in `registry.NAMES`. None imports another."""
