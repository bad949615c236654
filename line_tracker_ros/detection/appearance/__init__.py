"""The crops of people, and the networks that describe them."""
