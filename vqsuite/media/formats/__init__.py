"""What file formats hold that FFmpeg or PyAV does not pass on. Each parser gives None for what it cannot follow."""
