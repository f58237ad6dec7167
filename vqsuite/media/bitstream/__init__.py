"""What a stream says of itself beside its pictures: quantisers, sizes, damage and packet loss."""

from vqsuite.media.bitstream.capture import is_capture
from vqsuite.media.bitstream.continuity import HEAD_BYTES, is_transport_stream
from vqsuite.media.bitstream.reader import CodingReader
from vqsuite.media.bitstream.transport import Transport

__all__ = ["HEAD_BYTES", "CodingReader", "Transport", "is_capture", "is_transport_stream"]
