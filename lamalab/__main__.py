"""``python -m lamalab`` is the ``lamalab`` command."""

from lamalab.cli import main

if __name__ == "__main__":
    main()
