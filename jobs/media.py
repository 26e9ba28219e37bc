"""For spark-submit. Takes the flags of `reachmax media`."""

from reachmax.cli.main import run

if __name__ == "__main__":
    run("media")
