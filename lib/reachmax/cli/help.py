"""What `--help` says of each command: one line, and examples."""

from typing import NamedTuple


class Help(NamedTuple):
    summary: str
    usage: str
    examples: str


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

HELP = {
    "demo": Help("plan a small generated campaign", "[--out DIR]", "reachmax demo\nreachmax demo --out first-look"),
    "allocate": Help(
        "split a budget, or find the least spend that reaches a goal",
        "--edges TABLE (--budget AMOUNT | --goal VALUE|N%) --out DIR",
        "reachmax allocate --edges log.csv --budget 100 --probability 0.05 --decay 0.8 --out plan\n"
        "reachmax allocate --edges log.csv --sources sources.csv --goal 60% --current today.csv --out plan\n"
        "reachmax allocate --edges 'logs/*.parquet' --engine spark --config job.toml --out plan",
    ),
    "evaluate": Help(
        "value a plan of your own",
        "--edges TABLE --plan TABLE --out DIR",
        "reachmax evaluate --edges log.csv --sources sources.csv --plan today.csv --out today",
    ),
    "prepare": Help(
        "parse and shuffle a log once, for many later runs",
        "--edges TABLE --out DIR",
        "reachmax prepare --edges logs/ --time-col date --since 2025-03-01 --out graph\n"
        "reachmax allocate --edges graph --budget 100 --out plan",
    ),
    "fit": Help(
        "estimate each source's curve from a log with times and outcomes",
        "--edges TABLE --time-col COLUMN --outcome-col COLUMN --out FILE.csv",
        "reachmax fit --edges log.csv --time-col time --outcome-col clicked --out sources.csv\n"
        "reachmax allocate --edges log.csv --sources sources.csv --budget 100 --out plan",
    ),
    "generate": Help(
        "write a generated log and its sources' curves, of any size",
        "--shape paper|dense --n-sources N --n-targets N --n-edges N --seed N --out DIR",
        "reachmax generate --shape paper --n-edges 8000000 --out data\n"
        "reachmax allocate --edges data/edges --sources data/sources --budget 1000 --out plan",
    ),
    "cover": Help(
        "maximum coverage with levels, from rows of source, target, [level]",
        "--edges TABLE --budget AMOUNT --out DIR",
        "reachmax cover --edges sets.csv --sources costs.csv --budget 2000 --improve 100 --out cover",
    ),
    "facilities": Help(
        "facility location with levels, from rows of source, target, value, [level]",
        "--edges TABLE --budget AMOUNT --out DIR",
        "reachmax facilities --edges offers.csv --targets demand.csv --budget 5 --out sites",
    ),
    "sensors": Help(
        "place sensors and set their power, to cover the most points",
        "--sites TABLE --points TABLE --radii R1,R2,.. --budget AMOUNT --out DIR",
        "reachmax sensors --sites masts.csv --points homes.csv --radii 250,400,500 --budget 30 --out sensors",
    ),
    "summarize": Help(
        "pick the sentences that cover most of a text, within a budget in words",
        "FILE --budget WORDS",
        "reachmax summarize reviews.txt --budget 50\n"
        "reachmax summarize bericht.txt --language de --budget 200 --out summary",
    ),
}
