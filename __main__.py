"""The `poise` command."""

import os
import shutil
import sys


def main() -> None:
    """Run the command line, then leave at once: bpy can hang or crash as it shuts down."""
    from .addon.cli.main import run

    status = run(sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    if bpy := sys.modules.get("bpy"):
        shutil.rmtree(bpy.app.tempdir, ignore_errors=True)
    os._exit(status)


if __name__ == "__main__":
    main()
