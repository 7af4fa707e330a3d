"""The `draft` section: what `init --from` proposed, and nobody has confirmed."""

from pydantic import model_validator

from reservoir_ops.basin.schema.fields import Date, Section

_IN_WORDS = {
    "timezone": "the time zone",
    "unit": "the size of the full lake",
    "min_storage": "the bottom of the pool",
    "max_storage": "the top of the pool",
    "flood_limit": "the flood limit",
    "forecast_limit": "the flood space that a forecast may use",
    "flood_flow": "the banks",
    "min_flow": "the minimum flow",
    "flow": "the demand",
    "max_flow": "the outlet's capacity",
}


class Draft(Section):
    guesses: tuple[str, ...] = ()
    """Keys of this file, as in reservoirs.lake.flood_limit. Every report names them until they are taken out."""
    rules_from_record_until: Date | None = None
    """The last day of the record from which the rules were drawn. A backtest says so if it scores earlier days."""

    @model_validator(mode="before")
    @classmethod
    def _all_confirmed(cls, given: object) -> object:
        """Deleting the last guess leaves the bare key."""
        return given | {"guesses": ()} if isinstance(given, dict) and given.get("guesses", ()) is None else given

    @property
    def warning(self) -> str:
        """Empty once all are confirmed."""
        names = dict.fromkeys(_IN_WORDS.get(guess.rpartition(".")[2], guess) for guess in self.guesses)
        return f"Guessed, and not yet confirmed in the basin file: {', '.join(names)}." if names else ""
