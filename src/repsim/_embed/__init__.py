"""What compiled callers use."""
