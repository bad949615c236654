"""Chooses frames of a site's footage, and has a teacher label them."""
