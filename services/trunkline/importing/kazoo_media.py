"""Kazoo's media documents as prompts. Their audio is in files of their own, named by id or name."""

from trunkline.importing.draft import Draft, Place
from trunkline.importing.kazoo_documents import get, part
from trunkline.importing.located_json import Document
from trunkline.importing.sounds import Sound, Sounds
from trunkline.protocol.settings.prompt import MAX_SAY_LENGTH
from trunkline.v1.sounds_pb2 import Prompt


class Media:
    def __init__(self, documents: dict[str, Document], sounds: Sounds, draft: Draft) -> None:
        self._documents, self._sounds, self._draft = documents, sounds, draft

    def sound(self, owner: Document, key: str) -> Sound | None:
        """Of the media that a field names."""
        if not (named := get(owner, key, "")):
            return None
        place, document = owner.places[key], self._documents.get(named)
        if "://" in named:
            self._draft.notice(place, f"{key} is a stream or a URL, and nothing is fetched")
            return None
        if document and get(document, "media_source", "") == "tts":
            return self.words(get(part(document, "tts"), "text", ""), place)
        names = [named.rpartition("/")[2], get(document, "name", "") if document else ""]
        return self._sounds.find(names, place, self._draft.notice)

    def words(self, text: str, place: Place) -> Sound | None:
        plain = " ".join(
            "".join(c if c.isprintable() and c not in "{}" else " " for c in text).split()
        )
        if not any(map(str.isalnum, plain)):
            return None
        self._draft.notice_once(
            place, "words are spoken anew by `apply`, which may need the `speech` extra"
        )
        return Sound(Prompt(say=plain[:MAX_SAY_LENGTH]), 0)
