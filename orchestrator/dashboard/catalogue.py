"""The campaigns that one dashboard shows."""

from collections.abc import Sequence

from orchestrator.dashboard.documents import Documents, Missing
from orchestrator.errors import Halted, InputError
from orchestrator.store import Database, Store


class Catalogue:
    """Some campaigns named one by one, and all that are in some databases, now or later."""

    def __init__(self, campaigns: Sequence[Documents], databases: Sequence[Database] = ()) -> None:
        self._databases = databases
        self._by_label: dict[str, Documents] = {}  # replaced whole, so that threads may share it
        for documents in campaigns:
            self._add(documents)

    def listing(self) -> list[dict[str, str]]:
        self._discover()
        return [
            {"label": label, "state": _state(documents.store)}
            for label, documents in self._by_label.items()
        ]

    def find(self, label: str | None) -> Documents:
        """By default the first."""
        if label not in self._by_label:
            self._discover()
        for known, documents in self._by_label.items():
            if label in (known, None):
                return documents
        raise Missing(label)

    def _discover(self) -> None:
        for database in self._databases:
            for name in database.campaigns():
                self._add(Documents(Store(database, name)))

    def _add(self, documents: Documents) -> None:
        """Campaigns of one name in different stores are numbered."""
        if _place(documents) in map(_place, self._by_label.values()):
            return
        label, count = documents.store.name, 1
        while label in self._by_label:
            count += 1
            label = f"{documents.store.name} ({count})"
        self._by_label = self._by_label | {label: documents}


def _place(documents: Documents) -> tuple[str, str]:
    return str(documents.store.database), documents.store.name


def _state(store: Store) -> str:
    try:
        header = store.header()
    except (Halted, InputError):  # one broken store must not hide the other campaigns
        return "unreadable"
    return header.state if header else "new"
