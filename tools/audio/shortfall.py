"""What is said of a file that holds less sound than it should."""

from talkover.tools import console


def note_cut_short(name: str, found_s: float, stated_s: float | None = None) -> None:
    stated = f" of the {clock_time(stated_s)} that it states" if stated_s else ""
    console.note(f"{name} is cut short: it ends at {clock_time(found_s)}{stated}")


def note_holes(name: str, count: int, first_s: float, total_s: float) -> None:
    holes = f"{count} holes in its sound, the first" if count > 1 else "a hole in its sound"
    console.note(f"{name} has {holes} at {clock_time(first_s)}; {total_s:.2f} s of silence keep the rest in its place")


def clock_time(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{tenths / 10:04.1f}" if hours else f"{minutes}:{tenths / 10:04.1f}"
