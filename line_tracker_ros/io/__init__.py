"""Everything that reads or writes: images, videos, bags, result files and drawings."""
