"""Small files with sound, and what the checks find in them."""

import subprocess
from functools import cache

import av
import imageio_ffmpeg
import numpy as np

import vqsuite
from tests.support.footage import sample

RATE = 48000
CHECKS = "clipping,loudness,phase,silence,sound-differs,sync"
LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1"}


def ffmpeg(*arguments):
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", *map(str, arguments)], check=True)


@cache
def film():
    """The 5.1 sound of the sample film: five seconds of music and effects, (6, count) at 48 kHz."""
    with av.open(str(sample("bigbuckbunny.mp4"))) as container:
        return np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1)


def programme(channels=2, seconds=10, seed=0):
    """Syllables of pink noise in the middle of a bed that differs by channel, as dialogue over music does."""
    random, count = np.random.default_rng(seed), round(seconds * RATE)
    spectra = np.fft.rfft(random.normal(size=(channels + 1, count)))
    noise = np.fft.irfft(spectra / np.sqrt(np.maximum(np.fft.rfftfreq(count, 1 / RATE), 60)), count)
    noise /= noise.std()
    syllables = np.interp(
        np.arange(count), np.linspace(0, count, round(6 * seconds)), random.random(round(6 * seconds))
    )
    centred = np.array([1, 1] if channels == 2 else np.arange(channels) == 2 % channels)[:, None]
    return 0.03 * noise[1:] + 0.1 * noise[0] * syllables**2 * centred


def sine(hertz, level_db, seconds, channels=1, phase=0.0):
    wave = 10 ** (level_db / 20) * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE + phase)
    return np.tile(wave, (channels, 1))


@cache
def _scene():
    return np.random.default_rng(1).integers(30, 220, (6, 1200), np.uint8).repeat(8, 0).repeat(8, 1)


def clip(path, *tracks, frames=None, fps=25, rate=RATE):
    """A lossless file of a pan. ``frames`` are the pan's steps to show; by default it lasts as long as the sound."""
    frames = range(round(tracks[0].shape[1] / rate * fps)) if frames is None else frames
    with av.open(str(path), "w") as container:
        video = container.add_stream("ffv1", fps, width=64, height=48)
        layouts = [LAYOUTS.get(len(track), f"{len(track)} channels") for track in tracks]
        streams = [container.add_stream("pcm_f32le", rate, layout=layout) for layout in layouts]
        for number, step in enumerate(frames):
            picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(_scene()[:, 3 * step : 3 * step + 64]), "gray")
            picture.pts = number
            container.mux(video.encode(picture.reformat(format="yuv420p")))
        container.mux(video.encode(None))
        for stream, track, layout in zip(streams, tracks, layouts, strict=True):
            for first in range(0, track.shape[1], 4800):
                samples = np.ascontiguousarray(track[:, first : first + 4800].T, np.float32)
                frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", layout)
                frame.sample_rate, frame.pts = rate, first
                container.mux(stream.encode(frame))
    return path


def findings(distorted, reference=None, metrics=None, **keywords):
    """The warnings and faults."""
    metrics = metrics or (CHECKS if reference else "clipping,loudness,phase,silence")
    result = vqsuite.measure(distorted, reference, metrics, **keywords)
    kinds = ("clipping", "corrupt", "out-of-phase", "silence", "sound-differs", "sync")
    return [event for event in result.events if event.kind in kinds and event.severity != "note"]
