"""What every feature shares: input checks, blocks of work, seeds, storage and point sets."""
