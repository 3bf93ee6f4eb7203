"""Run the command line as ``python -m isometry``."""

from isometry.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
