"""``python -m lmitool`` is the ``lmitool`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
