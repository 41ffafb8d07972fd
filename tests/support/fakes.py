"""A disk in memory, which loses what was not synced when the power fails."""


class FakeFile:
    def __init__(self, data=b""):
        self.data, self.synced = bytearray(data), len(data)

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return bytes(self.data[offset : offset + length])

    def write(self, offset, data):
        self.data[offset : offset + len(data)] = data

    def truncate(self, size):
        del self.data[size:]
        self.synced = min(self.synced, size)

    def sync(self):
        self.synced = len(self.data)

    def close(self):
        pass


class FakeFolder:
    def __init__(self):
        self.files, self.folders = {}, {}

    def names(self):
        # As on a disk, a folder is made with its first file.
        return sorted([*self.files, *(name for name, folder in self.folders.items() if folder.names())])

    def describe(self, name):
        return name

    def child(self, name):
        return self.folders.setdefault(name, FakeFolder())

    def open(self, name, writable):
        if name not in self.files:
            raise FileNotFoundError(name)
        return self.files[name]

    def create(self, name, data):
        self.files[name] = FakeFile(data)

    def remove(self, name):
        self.files.pop(name, None)

    def lose_power(self, draw):
        for file in self.files.values():
            file.truncate(draw.randint(file.synced, len(file.data)))
        for folder in self.folders.values():
            folder.lose_power(draw)
