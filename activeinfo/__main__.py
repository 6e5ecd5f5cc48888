"""`python -m activeinfo`."""

from activeinfo.cli import main

if __name__ == "__main__":
    main(prog_name="activeinfo")
