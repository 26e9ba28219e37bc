from reachmax.cli.main import run

run()
