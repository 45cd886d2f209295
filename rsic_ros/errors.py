"""The one exception, and the one warning, that this package raises on purpose."""


class RsicError(Exception):
    """A mistake in a model, description, setting or log. The message names the cause."""


class RsicWarning(UserWarning):
    """A setting that is allowed but voids a guarantee."""
