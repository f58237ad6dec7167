import pytest

from vqsuite.io.tables import write_table


@pytest.fixture
def table(tmp_path):
    """Writes a CSV file from a header and rows."""

    def write(header, rows, name="table.csv"):
        with (tmp_path / name).open("w", encoding="utf-8") as stream:
            write_table(stream, header.split(","), rows)
        return tmp_path / name

    return write
