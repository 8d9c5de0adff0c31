"""`python -m mitp_pyomo`."""

from mitp_pyomo.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
