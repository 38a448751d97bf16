"""Which versions of the model gave a study's runs, as far as its workers have said."""

from simselect.stats.saved import Saved

Parts = dict[str, str]  # a digest of each part of the model, by the part's name


class Fingerprints(Saved):
    saved = ("versions",)

    def __init__(self) -> None:
        self.versions: list[tuple[int, Parts]] = []  # each with the runs that came before it

    @property
    def latest(self) -> Parts | None:
        return self.versions[-1][1] if self.versions else None

    def note(self, parts: Parts, received: int) -> None:
        """The first stands for all the runs so far. One that gave no run is forgotten."""
        if self.versions and self.versions[-1][0] == received:
            self.versions.pop()
        if parts != self.latest:
            self.versions.append((received if self.versions else 0, parts))

    def last_change(self) -> tuple[int, list[str]] | None:
        """After how many runs, and of which parts."""
        if len(self.versions) < 2:
            return None
        (_, before), (runs, after) = self.versions[-2:]
        return runs, changed_parts(before, after)


def changed_parts(before: Parts, after: Parts) -> list[str]:
    return [name for name in before | after if before.get(name) != after.get(name)]
