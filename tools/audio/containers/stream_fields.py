"""Two fields of a stream that PyAV has no way to: the aspect ratio that Matroska takes, and a data track's tag."""

import ctypes
from fractions import Fraction

from av.stream import Stream

Rational = ctypes.c_int * 2


class _AvCodecParameters(ctypes.Structure):
    _fields_ = (("codec_type", ctypes.c_int), ("codec_id", ctypes.c_int), ("codec_tag", ctypes.c_uint32))


class _AvStream(ctypes.Structure):
    """The public start of `AVStream`, as in FFmpeg 6 to 8."""

    _fields_ = (
        ("av_class", ctypes.c_void_p),
        ("index", ctypes.c_int),
        ("id", ctypes.c_int),
        ("codecpar", ctypes.POINTER(_AvCodecParameters)),
        ("priv_data", ctypes.c_void_p),
        ("time_base", Rational),
        ("start_time", ctypes.c_int64),
        ("duration", ctypes.c_int64),
        ("nb_frames", ctypes.c_int64),
        ("disposition", ctypes.c_int),
        ("discard", ctypes.c_int),
        ("sample_aspect_ratio", Rational),
    )


class _PyAvStream(ctypes.Structure):
    """The start of PyAV's `Stream`, as its stream.pxd declares it. pyproject.toml holds PyAV to one major version."""

    _fields_ = (
        ("object", ctypes.c_char * object.__basicsize__),
        ("methods", ctypes.c_void_p),
        ("stream", ctypes.POINTER(_AvStream)),
        ("container", ctypes.c_void_p),
    )


def set_aspect_ratio(stream: Stream, aspect: Fraction) -> None:
    stream.codec_context.sample_aspect_ratio = aspect  # type: ignore[attr-defined]
    if fields := _fields_of(stream):
        fields.sample_aspect_ratio = Rational(aspect.numerator, aspect.denominator)


def tag_of(stream: Stream) -> str:
    """Its FourCC, or nothing."""
    fields = _fields_of(stream)
    tag = fields.codecpar.contents.codec_tag.to_bytes(4, "little").decode("latin-1") if fields else ""
    return tag if tag.isascii() and tag.isprintable() else ""


def _fields_of(stream: Stream) -> _AvStream | None:
    """None if PyAV has another layout."""
    wrapper = _PyAvStream.from_address(id(stream))
    return wrapper.stream.contents if wrapper.container == id(stream.container) else None
