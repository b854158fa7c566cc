"""Reading sound files, through libsndfile."""

import re
from pathlib import Path

import numpy as np

from lsearena._array_files import MAX_VALUES, check_count, damage_explained

from .columns import Columns

_MARKS = re.compile(
    rb"(RIF[FX]|RF64)....WAVE|FORM....AIF|fLaC|OggS|\.snd|caff|riff\.|NIST_1A", re.DOTALL
)
# How libsndfile's log gives a length in the header that the file does not bear out.
_WRONG_LENGTH = re.compile(r"(?m)^ *(?:data|SSND) *: (\d+) \(should be")
_STREAMED_LENGTH = 0x7FFF0000  # a writer that cannot seek back gives a length like this one
_UNKNOWN_FRAMES = 2**62  # libsndfile reports at least so many if it cannot count them
_LOSSY = ("VORBIS", "OPUS", "MPEG")
_FULL_SCALE = 0.9999
_MOST_CLIPPED = 0.01  # the share of samples that may stay at full scale


def is_audio(path: Path, head: bytes) -> bool:
    """By the file's first bytes. An MP3 file has no mark that is sure."""
    return bool(_MARKS.match(head)) or path.suffix.lower() == ".mp3"


def read_audio(path: Path) -> Columns:
    """A column for each channel, with full scale as 1."""
    import soundfile

    with damage_explained(path), path.open("rb") as stream, soundfile.SoundFile(stream) as sound:
        wrong_lengths = map(int, _WRONG_LENGTH.findall(sound.extra_info))
        if any(0 < length < _STREAMED_LENGTH for length in wrong_lengths):
            raise ValueError("it holds less sound than its header says")
        if sound.frames < _UNKNOWN_FRAMES:
            check_count(path, sound.frames * sound.channels)
        just_too_many = MAX_VALUES // sound.channels + 1
        frames = sound.read(min(sound.frames, just_too_many), always_2d=True)
        check_count(path, frames.size)
        rate = float(sound.samplerate)
        encoding = sound.subtype
    table = Columns(frames, f"audio at {rate:g} Hz", roles=["y"] * frames.shape[1], rate=rate)
    if encoding.startswith(_LOSSY):
        table.warnings.append("Its compression is lossy, which removes weak tones and adds noise.")
    if encoding.startswith("PCM") and _is_clipped(frames):
        table.warnings.append("It is clipped at full scale, which adds harmonics.")
    return table


def _is_clipped(frames: np.ndarray) -> bool:
    """A loud tone only touches full scale. A clipped one stays there."""
    is_full = np.abs(frames) > _FULL_SCALE
    return bool(np.mean(is_full[1:] & is_full[:-1]) > _MOST_CLIPPED)
