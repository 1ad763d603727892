"""The `poise` command."""

import os
import sys


def main() -> None:
    """Run the command line, then leave at once: bpy can hang or crash as it shuts down."""
    from .addon.cli import run

    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
