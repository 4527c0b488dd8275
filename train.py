"""Train and cross-validate a surrogate. See `python train.py --help`."""

from surrogates.app.train import main

if __name__ == "__main__":
    main()
