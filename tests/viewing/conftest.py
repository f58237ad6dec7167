import pytest

from tests.support.footage import encode, pictures, write

FRAMES = 2
CRFS = (30, 45)


def cropped(picture, left):
    return picture[0][:96, left : left + 128], *(plane[:48, left // 2 : left // 2 + 64] for plane in picture[1:])


@pytest.fixture(scope="session")
def listing(tmp_path_factory):
    """A list of two scenes, each with two encodes, and a third scene for training."""
    folder, rows = tmp_path_factory.mktemp("clips"), ["clip,reference,training"]
    for scene, left in (("north", 0), ("south", 200), ("lesson", 400)):
        source = [cropped(picture, left) for picture in pictures("bikes.mp4", 61)[-FRAMES:]]
        write(folder / f"{scene}_master.mkv", source)
        for crf in CRFS[: 1 if scene == "lesson" else None]:
            encode(folder / f"{scene}_crf{crf}.mp4", source, crf)
            rows.append(f"{scene}_crf{crf}.mp4,{scene}_master.mkv,{'yes' if scene == 'lesson' else ''}")
    (folder / "list.csv").write_text("\n".join(rows))
    return folder / "list.csv"
