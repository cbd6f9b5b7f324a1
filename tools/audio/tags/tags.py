"""What a file says about itself, in no particular format."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from talkover.tools.audio.tags.wave import WaveChunks

FRONT_COVER = 3  # in ID3's list of pictures, which FLAC shares
IMAGE_SIGNATURES = {b"\xff\xd8\xff": "image/jpeg", b"\x89PNG": "image/png"}

# Loudness, checksums, lengths and the encoder belong to the old sound, and the brands to the old container.
_FALSE_AFTER_A_CHANGE = re.compile(
    r"(replay_?gain|r128_|mp3gain_|_statistics_|accuraterip|ctdb|loudness_|max_\w+_(level|loudness)).*"
    r"|(itunnorm|itunsmpb|encoder([ _].*)?|encoding[ _]?params|acoustid[ _]fingerprint|(album )?dynamic range|md5"
    r"|duration|tlen|bps|number_of_frames|number_of_bytes|waveformatextensible_channel_mask|valid_bits|hdcd"
    r"|major_brand|minor_version|compatible_brands|vendor_id)(-\w\w\w)?",
    re.IGNORECASE,
)


class Cover(NamedTuple):
    data: bytes
    mime: str
    kind: int = FRONT_COVER
    description: str = ""

    def with_true_mime(self) -> "Cover":
        """Taggers write image/jpg, JPG, the wrong type or none, and a container knows a cover by its type."""
        found = (mime for signature, mime in IMAGE_SIGNATURES.items() if self.data.startswith(signature))
        return self._replace(mime=next(found, self.mime))


class Chapter(NamedTuple):
    start_s: float
    end_s: float
    title: str


@dataclass
class Tags:
    """Fields have ffmpeg's names, such as `album_artist` and `track`, in any case. Others keep their own."""

    fields: dict[str, list[str]] = field(default_factory=dict)
    covers: list[Cover] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    id3_frames: list[Any] = field(default_factory=list)  # what only ID3 can hold: ratings, links, timed lyrics
    wave: WaveChunks | None = None  # and what only a WAV can

    def __bool__(self) -> bool:
        return bool(self.fields or self.covers or self.chapters or self.id3_frames)

    def add(self, name: str, values: Iterable[str]) -> None:
        known = next((known for known in self.fields if known.lower() == name.lower()), name)
        if texts := [text for value in values for text in value.split("\0") if text]:
            self.fields[known] = list(dict.fromkeys([*self.fields.get(known, []), *texts]))

    def text(self, name: str) -> str:
        """For a format that holds one value for each name."""
        return "; ".join(next((values for known, values in self.fields.items() if known.lower() == name.lower()), []))

    def still_true(self) -> Self:
        fields = {name: values for name, values in self.fields.items() if stays_true(name)}
        return replace(self, fields=fields, covers=[cover.with_true_mime() for cover in self.covers])


def stays_true(name: str) -> bool:
    return not _FALSE_AFTER_A_CHANGE.fullmatch(name)


def chapters_from_starts(starts: Iterable[tuple[float, str]], length_s: float) -> list[Chapter]:
    """Each lasts until the next."""
    ordered = sorted(starts)
    ends_s = [start_s for start_s, _ in ordered[1:]] + [length_s]
    return [
        Chapter(start_s, max(start_s, end_s), title) for (start_s, title), end_s in zip(ordered, ends_s, strict=False)
    ]
