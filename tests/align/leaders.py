"""Miniature programmes: at 5 frames a second, a leader of half a minute is quick to make."""

from tests.support.scene import LOSSLESS, ffmpeg

RATE, LEADER = 5, 150


def programme(path, source, filters="null", size="320x136", leader="smptebars", frames=LEADER, after="null", flags=()):
    """``source`` through ``filters``, behind a leader that is made afresh at ``size``, as a playout system would."""
    body = f"[0]{filters},setsar=1,settb=1/{RATE},setpts=N"
    made = f"{leader}{':' if '=' in leader else '='}s={size}:r={RATE},format=yuv420p,trim=end_frame={frames}"
    graph = f"{body}[b];{made}[a];[a][b]concat" if frames else body
    graph += f",settb=1/{RATE},setpts=N,{after}"
    return ffmpeg("-i", source, "-filter_complex", graph, "-r", RATE, *LOSSLESS, "-g", 10, *flags, path)


def piped(path):
    """A source that cannot seek."""
    import av

    with av.open(str(path)) as container:
        yield from container.decode(video=0)
