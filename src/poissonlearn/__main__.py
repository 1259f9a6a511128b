"""``python -m poissonlearn``."""

from poissonlearn.cli import main

if __name__ == "__main__":
    main()
