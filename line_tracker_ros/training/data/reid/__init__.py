"""The views of people from which appearance is learned."""
