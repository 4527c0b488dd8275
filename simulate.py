"""The probability of failure of every design. See `python simulate.py --help`."""

from reliability.app.simulate import main

if __name__ == "__main__":
    main()
