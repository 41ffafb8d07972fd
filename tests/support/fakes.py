"""A disk in memory. It can fill up, and it loses or garbles what was not synced when the power fails."""

import errno
import os

SECTOR_BYTES = 512


class FakeDisk:
    def __init__(self):
        self.is_full = False

    def check_room(self):
        if self.is_full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


class FakeFile:
    def __init__(self, disk, data=b""):
        self.disk, self.data, self.synced = disk, bytearray(data), len(data)

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return bytes(self.data[offset : offset + length])

    def write(self, offset, data):
        # A full disk still has room for the rest of the file's last sector.
        fits = data[: -offset % SECTOR_BYTES] if self.disk.is_full else data
        self.data[offset : offset + len(fits)] = fits
        if len(fits) < len(data):
            self.disk.check_room()

    def truncate(self, size):
        del self.data[size:]
        self.synced = min(self.synced, size)

    def sync(self):
        self.synced = len(self.data)

    def close(self):
        pass

    def lose_power(self, draw):
        self.truncate(draw.randint(self.synced, len(self.data)))
        if self.synced < len(self.data) and draw.random() < 0.3:
            start = draw.randrange(self.synced, len(self.data))
            self.data[start : start + SECTOR_BYTES] = bytes(min(SECTOR_BYTES, len(self.data) - start))
        self.synced = len(self.data)


class FakeFolder:
    def __init__(self, disk=None):
        self.disk, self.files, self.folders = disk or FakeDisk(), {}, {}

    def names(self):
        # As on a disk, a folder is made with its first file.
        return sorted([*self.files, *(name for name, folder in self.folders.items() if folder.names())])

    def describe(self, name):
        return name

    def child(self, name):
        if name not in self.folders:
            self.folders[name] = FakeFolder(self.disk)
        return self.folders[name]

    def open(self, name, writable):
        if name not in self.files:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
        return self.files[name]

    def create(self, name, data):
        self.disk.check_room()
        self.files[name] = FakeFile(self.disk, data)

    def remove(self, name):
        self.files.pop(name, None)

    def all_files(self):
        return [*self.files.values(), *(file for each in self.folders.values() for file in each.all_files())]
