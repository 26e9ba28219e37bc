"""One module a command, named like it. Listing them imports none, so that `reachmax --help` is quick."""

COMMANDS = {
    "demo": "plan a small generated campaign",
    "media": "move money between sources, from raw impressions and a CPM rate card",
    "allocate": "split a budget, or find the least spend that reaches a goal",
    "evaluate": "value a plan of your own",
    "prepare": "parse and shuffle a log once, for many later runs",
    "fit": "estimate each source's curve from a log with times and outcomes",
    "generate": "write a generated log and its sources' curves, of any size",
    "cover": "maximum coverage with levels, from rows of source, target, [level]",
    "facilities": "facility location with levels, from rows of source, target, value, [level]",
    "sensors": "place sensors and set their power, to cover the most points",
    "summarize": "pick the sentences that cover most of a text, within a budget in words",
    "warm": "compile every kernel now, as a step of building an image",
}
