"""Collects everything that is wrong with some input, to say it all at once."""

from collections import defaultdict

from mndp_kit.model.errors import InputError, listed

_MOST_PLACES = 200


class Report:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.warnings: list[str] = []

    def fault(self, where: str, remedy: str, place: str = "") -> None:
        """Faults that share `where` and `remedy` are listed in one paragraph."""
        self._faults[where, remedy].append(place)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def raise_faults(self) -> None:
        paragraphs = [
            f"{where}: {remedy}" + (f"\n    {listed(places, _MOST_PLACES)}" if any(places) else "")
            for (where, remedy), places in self._faults.items()
        ]
        if paragraphs:
            # A warning, such as one about the encoding, often explains the faults.
            notes = [f"Note: {warning}" for warning in self.warnings]
            raise InputError("\n".join(paragraphs + notes))


def shown(value: object) -> str:
    if value is None or value == "":
        return "empty"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
