"""A wheeled base that has no log: a model of a few numbers, and a broad prior over them."""
