"""The health of each source: the checks that find its faults, and the record that reports them."""
