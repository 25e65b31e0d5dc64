"""How instruments without a connection of their own introduce themselves."""


class Identified:
    """Answers QCoDeS's request for an identity without a connection to ask."""

    def get_idn(self) -> dict[str, str | None]:
        """The vendor and model that a snapshot records."""
        return {"vendor": "lamalab", "model": type(self).__name__, "serial": None, "firmware": None}
