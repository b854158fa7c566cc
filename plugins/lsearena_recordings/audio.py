"""Reading sound files, through libsndfile."""

import re
from pathlib import Path

import numpy as np

from lsearena._array_files import MAX_VALUES, check_count, damage_explained

from .columns import Columns

_STREAMED = 0x7FFF0000  # a writer that cannot seek back gives a length like this one
_UNKNOWN = 2**62
_LOSSY = ("VORBIS", "OPUS", "MPEG")


def read_audio(path: Path) -> Columns:
    """A column for each channel, with full scale as 1."""
    import soundfile

    with damage_explained(path), path.open("rb") as stream, soundfile.SoundFile(stream) as sound:
        for stated in re.findall(r"(?m)^ *(?:data|SSND) *: (\d+) \(should be", sound.extra_info):
            if 0 < int(stated) < _STREAMED:
                raise ValueError("it holds less sound than its header says")
        if sound.frames < _UNKNOWN:
            check_count(path, sound.frames * sound.channels)
        frames = sound.read(min(sound.frames, MAX_VALUES // sound.channels + 1), always_2d=True)
        check_count(path, frames.size)
        rate, subtype = float(sound.samplerate), sound.subtype
    table = Columns(frames, f"audio at {rate:g} Hz", roles=["y"] * frames.shape[1], rate=rate)
    if subtype.startswith(_LOSSY):
        table.warnings.append("Its compression is lossy, which removes weak tones and adds noise.")
    is_full = np.abs(frames) > 0.9999
    if subtype.startswith("PCM") and np.mean(is_full[1:] & is_full[:-1]) > 0.01:
        table.warnings.append("It is clipped at full scale, which adds harmonics.")
    return table
