"""The index of an MP4 or MOV (ISO 14496-12): where it lies, and the boxes that FFmpeg does not put into it."""

import io
import os
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

Box = tuple[bytes, bytes]  # its kind and its body

PICTURE_BOXES = (b"dvcC", b"dvvC", b"dvwC", b"st3d", b"sv3d")  # Dolby Vision, 3D and 360°
# The place, and a GoPro's settings and marks. A phone has its own in a `meta` beside the tracks.
CAMERA_BOXES = (b"\xa9xyz", b"GPMF", b"HMMT", b"FIRM", b"LENS", b"CAME", b"SETT", b"MUID", b"BCID", b"GUMI")
ONLY_DOLBY_VISION = 5  # the profile that is green and purple as plain HEVC, and so has tags of its own
DOLBY_VISION_TAGS = {b"hvc1": b"dvh1", b"hev1": b"dvhe"}
TO_THE_TABLES = (b"trak", b"mdia", b"minf", b"stbl")
TABLE_HEAD_BYTES, PICTURE_HEAD_BYTES = 8, 78
COPY_BYTES = 1 << 22


class Edit(NamedTuple):
    at_s: float  # in the film
    from_s: float  # in what the track stores


def edits_of(file: BinaryIO, track_number: int) -> list[Edit]:
    """The parts of a track that its edit list plays. Tracks count from 0."""
    index = _index_of(file)[1]
    track = b"".join(_bodies(index, b"trak")[track_number : track_number + 1])
    table, edits, at_s = _body(track, b"edts", b"elst"), [], 0.0
    film_hz, track_hz = _ticks_hz(_body(index, b"mvhd")), _ticks_hz(_body(track, b"mdia", b"mdhd"))
    row = struct.Struct(">Qq4x" if table[:1] == b"\1" else ">Ii4x")
    for place in range(TABLE_HEAD_BYTES, len(table) - row.size + 1, row.size):
        length, start = row.unpack_from(table, place)
        edits += [Edit(at_s, start / track_hz)] * (start >= 0)  # or it is a wait
        at_s += length / film_hz
    return edits


def _ticks_hz(header: bytes) -> int:
    """Of the film or of a track. In version 1, the two dates before it have 64 bits."""
    return int.from_bytes(header[20:24] if header[:1] == b"\1" else header[12:16], "big") or 1


def index_is_at_front(path: Path) -> bool:
    with path.open("rb") as file:
        return next((kind for kind, *_ in _places(file) if kind in (b"moov", b"mdat")), None) == b"moov"


def picture_boxes(file: BinaryIO) -> list[list[Box]]:
    """For each picture track, those of `PICTURE_BOXES` that it has."""
    found = []
    for track in filter(_is_picture, _bodies(_index_of(file)[1], b"trak")):
        entries = _boxes(_body(track, *TO_THE_TABLES[1:], b"stsd")[TABLE_HEAD_BYTES:])
        inner = [box for _, entry in entries[:1] for box in _boxes(entry[PICTURE_HEAD_BYTES:])]
        found.append([box for box in inner if box[0] in PICTURE_BOXES])
    return found


def finish_index(path: Path, pictures: Sequence[list[Box]], source: Path | None, to_front: bool) -> None:
    """Of a file that ends in its index. Each picture track gets what it lacks of its item in `pictures`.

    The film gets what a camera wrote about it in `source`.
    """
    with path.open("rb+") as file:
        start, index = _index_of(file)
        boxes, wanted = _with_camera_boxes(index, source) if source else _boxes(index), iter(pictures)
        for number, (kind, body) in enumerate(boxes):
            if kind == b"trak" and _is_picture(body):
                boxes[number] = kind, _with_picture_boxes(body, next(wanted, []))
        index = _joined(boxes)
        if to_front:
            front = next(end for _, _, _, end in _places(file))  # after ftyp
            index = _moved_ahead(index, start)
            _shift(file, front, start, len(_joined([(b"moov", index)])))
            file.seek(front)
        else:
            file.truncate(file.seek(start))
        file.write(_joined([(b"moov", index)]))


def _with_camera_boxes(index: bytes, source: Path) -> list[Box]:
    with source.open("rb") as file:
        old = _index_of(file)[1]
    user_data = _boxes(_body(index, b"udta"))
    user_data += [
        box for box in _boxes(_body(old, b"udta")) if box[0] in CAMERA_BOXES and box[0] not in dict(user_data)
    ]
    others = [box for box in _boxes(index) if box[0] != b"udta"]
    return [*others, (b"udta", _joined(user_data)), *((b"meta", body) for body in _bodies(old, b"meta"))]


def _with_picture_boxes(track: bytes, wanted: list[Box]) -> bytes:
    record = dict(wanted).get(b"dvcC")
    tags = DOLBY_VISION_TAGS if record and record[2] >> 1 == ONLY_DOLBY_VISION else {}

    def described(kind: bytes, body: bytes) -> Box:
        if kind != b"stsd":
            return kind, body
        entries = [(tags.get(tag, tag), completed(entry)) for tag, entry in _boxes(body[TABLE_HEAD_BYTES:])]
        return kind, body[:TABLE_HEAD_BYTES] + _joined(entries)

    def completed(entry: bytes) -> bytes:
        inner = _boxes(entry[PICTURE_HEAD_BYTES:])
        end = PICTURE_HEAD_BYTES + len(_joined(inner))  # QuickTime may close the list with four zeros
        return entry[:end] + _joined([box for box in wanted if box[0] not in dict(inner)]) + entry[end:]

    return _with_tables_changed(track, described) if wanted else track


def _moved_ahead(index: bytes, media_end: int) -> bytes:
    """With each offset later by its own size. They get 64 bits if they might need them, which can double it."""
    new_kind = b"co64" if media_end + 2 * len(index) >= 1 << 32 else b"stco"
    types = {b"stco": ">u4", b"co64": ">u8"}

    def later_by(shift: int) -> bytes:
        def moved(kind: bytes, body: bytes) -> Box:
            if kind not in types:
                return kind, body
            offsets = np.frombuffer(body, types[kind], offset=TABLE_HEAD_BYTES).astype(np.int64) + shift
            return new_kind, body[:TABLE_HEAD_BYTES] + offsets.astype(types[new_kind]).tobytes()

        return _with_tables_changed(index, moved)

    return later_by(len(_joined([(b"moov", later_by(0))])))


def _with_tables_changed(data: bytes, change: Callable[[bytes, bytes], Box]) -> bytes:
    return _joined(
        [
            (kind, _with_tables_changed(body, change)) if kind in TO_THE_TABLES else change(kind, body)
            for kind, body in _boxes(data)
        ]
    )


def _shift(file: BinaryIO, start: int, end: int, distance: int) -> None:
    for position in reversed(range(start, end, COPY_BYTES)):
        file.seek(position)
        data = file.read(min(COPY_BYTES, end - position))
        file.seek(position + distance)
        file.write(data)


def _index_of(file: BinaryIO) -> tuple[int, bytes]:
    """Where it starts, and its body."""
    for kind, start, body_start, end in _places(file):
        if kind == b"moov":
            file.seek(body_start)
            return start, file.read(end - body_start)
    return 0, b""


def _is_picture(track: bytes) -> bool:
    return _body(track, b"mdia", b"hdlr")[8:12] == b"vide"


def _places(file: BinaryIO) -> Iterator[tuple[bytes, int, int, int]]:
    """The kind, start, start of the body and end of each box, as far as they are whole."""
    start, end = 0, file.seek(0, os.SEEK_END)
    while file.seek(start) + 8 <= end:
        size, kind = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8), "big") if size == 1 else size
        if not file.tell() <= start + size <= end:
            return
        yield kind, start, file.tell(), start + size
        start += size


def _boxes(data: bytes) -> list[Box]:
    return [(kind, data[body_start:end]) for kind, _, body_start, end in _places(io.BytesIO(data))]


def _bodies(data: bytes, kind: bytes) -> list[bytes]:
    return [body for found, body in _boxes(data) if found == kind]


def _body(data: bytes, *way: bytes) -> bytes:
    for kind in way:
        data = next(iter(_bodies(data, kind)), b"")
    return data


def _joined(boxes: Sequence[Box]) -> bytes:
    return b"".join(struct.pack(">I4s", 8 + len(body), kind) + body for kind, body in boxes)
