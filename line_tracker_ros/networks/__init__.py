"""The torch modules. Only training, export and the torch back end import them."""
