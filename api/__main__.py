"""``python -m oscitrack``, for where the Scripts folder is not on the PATH."""

from oscitrack.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
