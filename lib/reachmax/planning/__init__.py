"""The steps that commands share: open the log, join the small tables, solve, assess and publish."""
