"""Copies a picture's aspect ratio and frame rate, which Matroska takes from fields that PyAV has no setter for."""

import ctypes

from av.stream import Stream

Rational = ctypes.c_int * 2


class _AvStream(ctypes.Structure):
    """The public start of `AVStream`, as in FFmpeg 6 to 8."""

    _fields_ = (
        ("av_class", ctypes.c_void_p),
        ("index", ctypes.c_int),
        ("id", ctypes.c_int),
        ("codecpar", ctypes.c_void_p),
        ("priv_data", ctypes.c_void_p),
        ("time_base", Rational),
        ("start_time", ctypes.c_int64),
        ("duration", ctypes.c_int64),
        ("nb_frames", ctypes.c_int64),
        ("disposition", ctypes.c_int),
        ("discard", ctypes.c_int),
        ("sample_aspect_ratio", Rational),
        ("metadata", ctypes.c_void_p),
        ("avg_frame_rate", Rational),
    )


class _PyAvStream(ctypes.Structure):
    """The start of PyAV's `Stream`, as its stream.pxd declares it. pyproject.toml holds PyAV to one major version."""

    _fields_ = (
        ("object", ctypes.c_char * object.__basicsize__),
        ("methods", ctypes.c_void_p),
        ("stream", ctypes.POINTER(_AvStream)),
        ("container", ctypes.c_void_p),
    )


def copy_picture_fields(source: Stream, copy: Stream) -> None:
    old, new = (_PyAvStream.from_address(id(stream)) for stream in (source, copy))
    if old.container != id(source.container):  # another layout: the bitstream's own values must do
        return
    if aspect := getattr(source, "sample_aspect_ratio", None):
        copy.codec_context.sample_aspect_ratio = aspect  # type: ignore[attr-defined]
        new.stream.contents.sample_aspect_ratio = Rational(aspect.numerator, aspect.denominator)
    new.stream.contents.avg_frame_rate = old.stream.contents.avg_frame_rate
