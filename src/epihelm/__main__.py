"""`python -m epihelm`."""

from epihelm.cli.main import process

if __name__ == "__main__":
    process()
