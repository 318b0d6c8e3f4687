"""Windows' way of refusing a write, on any system."""

import os
import tempfile
from pathlib import Path


class _OnWindows:
    name = "nt"

    def __getattr__(self, name):
        return getattr(os, name)


def deny_writing(monkeypatch, folder):
    """Nothing can be made under `folder`, though `os.access` says it can. Returns the attempts."""
    attempts, real_open, real_mkdir = [], os.open, os.mkdir

    def refuse(path):
        path = Path(os.fsdecode(path))
        if folder in path.parents and not path.exists():
            attempts.append(path)
            raise PermissionError(13, "Access is denied", str(path))

    def denied_open(path, flags, *arguments, **keywords):
        if flags & os.O_CREAT:
            refuse(path)
        return real_open(path, flags, *arguments, **keywords)

    def denied_mkdir(path, *arguments, **keywords):
        refuse(path)
        return real_mkdir(path, *arguments, **keywords)

    monkeypatch.setattr(os, "open", denied_open)
    monkeypatch.setattr(os, "mkdir", denied_mkdir)
    monkeypatch.setattr(tempfile, "_os", _OnWindows())
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
    monkeypatch.setattr(tempfile, "TMP_MAX", 50)  # On Windows it is 2,147,483,647.
    return attempts
