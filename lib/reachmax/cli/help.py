"""What `reachmax --help` says around the list of commands."""

ABOUT = """\
Split a budget over channels so that the most people respond, counting each person once.

A source (channel, site, keyword) reaches targets (people). A plan gives each source a
number of units, and each unit is one more trial on all of that source's targets."""

FIRST_STEPS = """\
examples:
  reachmax demo
  reachmax allocate --edges log.csv --budget 100 --probability 0.05 --out plan
  reachmax allocate --help

exit codes: 0 done, 2 bad input or usage, 1 anything else"""
