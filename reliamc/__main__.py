"""`python -m reliamc`."""

from reliamc.cli import main

if __name__ == "__main__":
    main()
