"""Bytes to lines: files, pipes and archives, their compression and their encoding."""
