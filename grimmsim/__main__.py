"""Lets `python -m grimmsim` stand in for the `grimmsim` command."""

from grimmsim.cli import main

if __name__ == "__main__":
    main()
