"""The small networks that trackers use. They run in NumPy; `training/parts` trains them."""
