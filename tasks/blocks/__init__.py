"""What the kinds that divide into blocks share: each block's products, their ties, and the joined map."""
