"""What the engines share: rows dealt to buckets by target, and the blocks built from them."""
