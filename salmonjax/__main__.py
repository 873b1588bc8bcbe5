"""`python -m salmonjax` is the `salmonjax` command."""

from salmonjax.cli import main

if __name__ == "__main__":
    main()
