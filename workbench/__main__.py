"""Lets `python -m maintopt` stand for the command `maintopt`."""

from maintopt.cli import main

if __name__ == "__main__":
    main()
