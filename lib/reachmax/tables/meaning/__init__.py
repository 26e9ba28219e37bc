"""What well-parsed cells mean: which are money, which rows are people, what is a tick. Both engines use these rules."""
