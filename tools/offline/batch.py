"""Several inputs, or folders of them: a result of its own for each, and no stop at a bad one."""

import itertools
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.audio.formats import NEAREST_WRITTEN
from talkover.tools.audio.pipes import STANDARD, input_name
from talkover.tools.offline.origins import is_anothers, origin_of, record_origin


class Job(NamedTuple):
    source: Path
    name: Path  # of its result within the output folder, without a suffix; no two jobs have the same


def is_batch(inputs: Sequence[Path]) -> bool:
    return len(inputs) > 1 or inputs[0].is_dir()


def plan(inputs: Sequence[Path], output_folders: Sequence[Path]) -> list[Job]:
    """A folder's subfolders are kept. Results of an earlier run, in an output folder inside it, are no inputs."""
    for folder in output_folders:
        if folder == STANDARD or (
            not folder.is_dir() and (folder.exists() or folder.suffix.lower() in NEAREST_WRITTEN)
        ):
            raise TalkoverError(f"several inputs need a folder for their results, not {folder}")
    skipped = {os.path.realpath(folder) for folder in output_folders}
    jobs: dict[str, Job] = {}
    for given in inputs:
        if not given.is_dir():
            jobs.setdefault(os.path.realpath(given), Job(given, Path("stdin" if given == STANDARD else _stem(given))))
            continue
        if not (found := list(_media_in(given, skipped))):
            raise TalkoverError(f"the folder {given} holds no audio or films")
        top = Path(given.resolve().name if sum(map(Path.is_dir, inputs)) > 1 else "")
        for file in found:
            jobs.setdefault(os.path.realpath(file), Job(file, top / file.parent.relative_to(given) / _stem(file)))
    return _named_apart(list(jobs.values()))


def run(
    jobs: Sequence[Job],
    results: Callable[[Job], Sequence[Path]],
    work: Callable[[Job], object],
    also_read: Sequence[Path] = (),
) -> None:
    """`results` are the files that `work` writes. One that is another job's input is refused."""
    inputs = {_identity(path) for path in (*(job.source for job in jobs), *also_read)} - {None}
    names, failed = set(map(_key, jobs)), []
    for number, planned in enumerate(jobs, 1):
        names.remove(_key(planned))
        job = next(
            choice
            for choice in _choices(planned)
            if _key(choice) not in names and not any(is_anothers(path, choice.source) for path in results(choice))
        )
        names.add(_key(job))
        written = results(job)
        place = written[0] if len(written) == 1 or written[0].parent.name != job.name.name else written[0].parent
        console.note(f"{number} of {len(jobs)}: {input_name(job.source)} to {place}")
        try:
            if taken := [path for path in written if _identity(path) in inputs]:
                raise TalkoverError(f"{taken[0]} is an input and would be replaced; choose another folder")
            work(job)
            record_origin(written, job.source)
        except Exception as error:  # a library may raise anything at a damaged file
            foreseen = isinstance(error, TalkoverError | OSError)
            console.note(str(error) if foreseen else f"{input_name(job.source)} failed: {error!r}")
            failed.append(input_name(job.source))
    if failed:
        raise TalkoverError(f"{len(failed)} of {len(jobs)} files failed: {', '.join(failed)}")


def split_each(inputs: Sequence[Path], folder: Path, names: Sequence[str], split: Callable[[Path, Path], None]) -> None:
    """`split` writes `names` into a folder: `folder` itself for a single file, or else one within it."""
    if folder == STANDARD:
        raise TalkoverError("split writes several files, so -o takes a folder; `render` can write to standard output")
    if is_batch(inputs):
        jobs = plan(inputs, [folder])
        run(
            jobs,
            lambda job: [folder / job.name / name for name in names],
            lambda job: split(job.source, folder / job.name),
        )
        return
    stems = [folder / name for name in names]
    replaces_unknown = stems[0].exists() and not origin_of(stems[0])
    with _earlier_stems_kept(stems, inputs[0]):
        split(inputs[0], folder)
    record_origin(stems, inputs[0])
    if replaces_unknown:
        console.note(f"replaced the earlier stems in {folder}; songs that are named together each get their own folder")


@contextmanager
def _earlier_stems_kept(stems: Sequence[Path], source: Path) -> Iterator[None]:
    """Scripts read the newest stems under fixed names. If the block ends well, another song's get a folder."""
    earlier = [stem for stem in stems if is_anothers(stem, source)]
    if not earlier or not (song := origin_of(earlier[0])):
        yield
        return
    folder = earlier[0].parent

    def is_free(place: Path) -> bool:
        there = [path for stem in earlier if (path := place / stem.name).exists()]
        are_older_results = all(origin_of(path) == song and _identity(path) != _identity(source) for path in there)
        return are_older_results and place not in stems and (place.is_dir() or not os.path.lexists(place))

    place = next(filter(is_free, (folder / job.name for job in _choices(Job(song, Path(_stem(song)))))))
    with tempfile.TemporaryDirectory(prefix=".talkover-", dir=folder) as waiting:
        for stem in earlier:
            try:
                os.link(stem.resolve(), Path(waiting, stem.name))
            except OSError:
                shutil.copy2(stem, waiting)
        yield
        place.mkdir(exist_ok=True)
        for stem in earlier:
            shutil.move(Path(waiting, stem.name), place / stem.name)
    console.note(f"the earlier stems, of {song.name}, are now in {place}")


def _media_in(folder: Path, skipped: set[str]) -> Iterator[Path]:
    results_are_here = os.path.realpath(folder) in skipped
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            if path.suffix.lower() in NEAREST_WRITTEN and not path.is_fifo():
                yield path
        elif not (results_are_here or path.is_symlink() or os.path.realpath(path) in skipped):
            try:
                yield from _media_in(path, skipped)
            except PermissionError as error:
                console.note(f"leaving out the folder {path}: {error.strerror}")


def _stem(file: Path) -> str:
    return file.stem if file.stem.strip(".") else f"_{file.name}"


def _named_apart(jobs: list[Job]) -> list[Job]:
    """Equal names get their file's type, or else its folder, or else a number. Case is ignored, as on a memory card."""
    for mark_of in (lambda job: job.source.suffix[1:], lambda job: job.source.absolute().parent.name):
        names, trials = Counter(map(_key, jobs)), [_marked(job, mark_of(job)) for job in jobs]
        tried = Counter(map(_key, trials))
        jobs = [
            trial if names[_key(job)] > 1 and tried[_key(trial)] == 1 else job
            for job, trial in zip(jobs, trials, strict=True)
        ]
    apart: dict[str, Job] = {}
    for job in jobs:
        free = next(choice for choice in _choices(job) if _key(choice) not in apart)
        apart[_key(free)] = free
    return list(apart.values())


def _key(job: Job) -> str:
    return str(job.name).casefold()


def _marked(job: Job, mark: object) -> Job:
    return job._replace(name=job.name.with_name(f"{job.name.name} ({mark})"))


def _choices(job: Job) -> Iterator[Job]:
    return itertools.chain([job], (_marked(job, number) for number in itertools.count(2)))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino
