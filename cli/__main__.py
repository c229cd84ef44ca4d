"""``python -m trustwalk.cli``: how `trustwalk up` starts its children with its own interpreter."""

from trustwalk.cli import main

# A worker's spawned processes import this module too.
if __name__ == "__main__":
    main()
