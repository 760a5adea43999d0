"""The one error that reading a log raises."""


class LogError(ValueError):
    """Why a file cannot be read, in one sentence with its name and the remedy."""
